// pkt telemetry --watch: a screen that is redrawn on a terminal, and a frame after frame in a pipe.
import { setTimeout as sleep } from 'node:timers/promises';
import { now } from '@pkt/mbuf';
import type { TelemetryClient } from '@pkt/telemetry';
import { Interrupt } from '../interrupt.js';
import { escape, isTerminal, paint, print } from '../terminal.js';
import { checkKnown, escapeJson } from './query.js';
import { type Reading, readPorts, readReplies } from './readings.js';
import { codeOf } from './servers.js';
import { advance, linesOf, type Trend } from './trends.js';

const OPEN_SCREEN = '\x1b[?1049h\x1b[?25l';
const CLOSE_SCREEN = '\x1b[?25h\x1b[?1049l';
const HOME = '\x1b[H';
const ERASE_RIGHT = '\x1b[K';
const ERASE_BELOW = '\x1b[J';

interface View {
  show(trends: Trend[]): void;
  close?(): void;
}

function jsonView(): View {
  const jsonOf = ({ group, name, value, rates }: Trend): string =>
    `{"group":${JSON.stringify(group)},"name":${JSON.stringify(name)},` +
    `"value":${value},"perSecond":${JSON.stringify(rates.at(-1) ?? null)}}`;
  return { show: (trends) => print([escapeJson(`[${trends.map(jsonOf).join()}]`)]) };
}

function pipeView(nothing: string): View {
  return {
    show: (trends) => print([...(trends.length > 0 ? linesOf(trends, Infinity) : [nothing]), '']),
  };
}

/** Draws on the terminal's other screen, and leaves the last frame behind on the usual one. */
function screenView(title: string, nothing: string): View {
  const { stdout } = process;
  let lines: string[] = [];
  stdout.write(OPEN_SCREEN);
  return {
    show(trends) {
      const [width, height] = [(stdout.columns || 80) - 1, Math.max(3, stdout.rows || 24)];
      const note = (text: string): string => paint('dim', escape(text).slice(0, width));
      lines = [note(title), ...(trends.length > 0 ? linesOf(trends, width) : [note(nothing)])];
      const shown = lines.slice(0, height);
      const hidden = lines.length - height + 1;
      if (hidden > 1) shown[height - 1] = note(`… and ${hidden} more lines`);
      stdout.write(HOME + shown.join(`${ERASE_RIGHT}\n`) + ERASE_BELOW);
    },
    close() {
      stdout.write(CLOSE_SCREEN);
      if (lines.length > 0) print(lines);
    },
  };
}

function viewOf(client: TelemetryClient, ofPorts: boolean, json: boolean): View {
  if (json) return jsonView();
  const nothing = ofPorts ? 'The program has no open ports.' : 'The replies hold no numbers.';
  if (!isTerminal(process.stdout)) return pipeView(nothing);
  return screenView(`${client.version}, process ${client.pid}. Ctrl-C ends.`, nothing);
}

/** Goes on until the program ends, the user interrupts or `count` is reached. */
export async function watch(
  client: TelemetryClient,
  requests: string[],
  options: { interval: number | undefined; count: number | undefined; json: boolean },
): Promise<number | undefined> {
  const { interval = 1e9, count = Infinity, json } = options;
  for (const request of requests) await checkKnown(client, request);
  const ofPorts = requests.length === 0;
  const read = (): Promise<Reading[]> =>
    ofPorts ? readPorts(client) : readReplies(client, requests);
  let trends = advance([], await read(), 0);
  let readAt = now();

  const interrupt = new Interrupt();
  const { signal } = interrupt;
  signal.addEventListener('abort', () => client.close());
  // Node never marks standard output as destroyed, so a reader that has left must be noted.
  let unread = false;
  process.stdout.once('error', () => (unread = true));
  const view = viewOf(client, ofPorts, json);
  let ended = false;
  try {
    // A screen shows the totals while the first interval passes.
    if (view.close) view.show(trends);
    for (let update = 0; update < count && !unread; update++) {
      await sleep(interval / 1e6, undefined, { signal });
      const [readings, previous] = [await read(), readAt];
      readAt = now();
      trends = advance(trends, readings, (readAt - previous) / 1e9);
      view.show(trends);
    }
  } catch (error) {
    ended = client.closed && codeOf(error) === 'ECONNRESET';
    if (!ended && !signal.aborted) throw error;
  } finally {
    view.close?.();
    interrupt[Symbol.dispose]();
  }
  if (ended) print(['The program has ended.'], process.stderr);
  return interrupt.status;
}
