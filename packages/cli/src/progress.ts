// A line on standard error that is redrawn while work goes on, on a terminal only.
import { now } from '@pkt/mbuf';
import { stderr } from './standard-output.js';
import { bar, formatBytes, formatDuration, isTerminal } from './terminal.js';

const BAR_WIDTH = 24;
const ERASE_LINE = '\r\x1b[K';

export class StatusLine {
  readonly #render: (elapsed: number) => string;
  readonly #interval: number;
  readonly #start = now();
  readonly #timer: NodeJS.Timeout | undefined;
  #drawnAt = this.#start;

  /** `interval` and what `render` is given are nanoseconds. */
  constructor(interval: number, render: (elapsed: number) => string) {
    this.#render = render;
    this.#interval = interval;
    if (isTerminal(stderr)) {
      this.#timer = setInterval(() => this.#draw(), interval / 1e6).unref();
    }
  }

  /** Redraws if that is due. A loop that seldom yields to timers calls this. */
  tick(): void {
    if (this.#timer !== undefined && now() - this.#drawnAt >= this.#interval) this.#draw();
  }

  close(): void {
    clearInterval(this.#timer);
    if (this.#drawnAt !== this.#start) process.stderr.write(ERASE_LINE);
    this.#drawnAt = this.#start;
  }

  #draw(): void {
    this.#drawnAt = now();
    const line = this.#render(this.#drawnAt - this.#start);
    process.stderr.write(ERASE_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
  }
}

/** Shows how far a file has been read, the rate and, if its size is known, the time left. */
export function showProgress(read: () => number, total: number | undefined): StatusLine {
  return new StatusLine(100e6, (elapsed) => {
    const done = read();
    const rate = `${formatBytes((done / elapsed) * 1e9)}/s`;
    if (total === undefined || done === 0) return `${formatBytes(done)}  ${rate}`;
    const left = formatDuration(Math.max(0, (elapsed / done) * (total - done)));
    const percent = `${Math.floor((done / total) * 100)}%`.padStart(4);
    return `▕${bar(done / total, BAR_WIDTH).padEnd(BAR_WIDTH)}▏${percent}  ${rate}  ${left} left`;
  });
}
