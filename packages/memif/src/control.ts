// This thread's control sockets and clocks. The event loop serves them, and so do the ports' own
// calls, for a thread that never returns to it.
import { clearInterval, setInterval, setTimeout } from 'node:timers';
import { realNow } from '@pkt/mbuf/internal';
import { type Descriptor, poll, type PollRequest, pollSync } from '@pkt/sys';

const TICK_MS = 100;
/** How often a busy port looks at the sockets. */
const LOOK_INTERVAL = 2e6;

interface Watch extends PollRequest {
  /** False if it can't deal with what is there yet. */
  readonly serve: () => boolean;
  resting: boolean;
}

const watches = new Set<Watch>();
const tickers = new Set<() => void>();
let timer: NodeJS.Timeout | undefined;
let nextTick = 0;
let nextLook = 0;

function serve(watch: Watch): void {
  watch.resting = !watch.descriptor.closed && !watch.serve();
}

async function follow(watch: Watch): Promise<void> {
  while (!watch.descriptor.closed) {
    // With no descriptor to spare for the event loop's watch, it is looked at by the clock.
    const ready = watch.resting ? [] : await poll([watch], { ref: false }).catch(() => []);
    if (ready.length === 0) await new Promise((go) => setTimeout(go, TICK_MS).unref());
    serve(watch);
  }
  watches.delete(watch);
}

/** Calls `serve` whenever a descriptor can be read, until it is closed. */
export function watch(descriptor: Descriptor, serve: () => boolean): void {
  const added: Watch = { descriptor, event: 'read', serve, resting: false };
  watches.add(added);
  void follow(added);
}

function tick(): void {
  nextTick = realNow() + TICK_MS * 1e6;
  for (const watch of watches) watch.resting = false;
  for (const ticker of [...tickers]) if (tickers.has(ticker)) ticker();
}

/** Calls a function ten times a second, until the result is called. */
export function everyTick(ticker: () => void): () => void {
  tickers.add(ticker);
  timer ??= setInterval(tick, TICK_MS).unref();
  return () => {
    tickers.delete(ticker);
    if (tickers.size > 0) return;
    clearInterval(timer);
    timer = undefined;
  };
}

/** Blocks until a socket, which is then served, or one of `others` is ready. */
export function attend(others: readonly PollRequest[], timeout: number): void {
  for (const watch of watches) if (watch.descriptor.closed) watches.delete(watch);
  const requests = [...others, ...[...watches].filter(({ resting }) => !resting)];
  const ready = requests.length > 0 || timeout > 0 ? pollSync(requests, { timeout }) : [];
  for (const request of ready) if (!others.includes(request)) serve(request as Watch);
  if (realNow() >= nextTick) tick();
}

/** Serves what is due, without waiting. */
export function attendIfDue(time: number): void {
  if (time < nextLook) return;
  nextLook = time + LOOK_INTERVAL;
  attend([], 0);
}
