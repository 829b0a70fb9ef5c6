import { node } from '@pkt/mbuf/internal';
import type { RunOptions } from './options.js';

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/** Runs something with the signal that its options amount to. A second Ctrl-C ends the process. */
export async function interruptibly<T>(
  { signal, interruptible }: RunOptions,
  work: (signal: AbortSignal | undefined) => Promise<T>,
): Promise<T> {
  // A page gets no signals.
  if (interruptible !== true || node === undefined || signal?.aborted === true) return work(signal);
  const stop = new AbortController();
  const abort = (): void => stop.abort();
  signal?.addEventListener('abort', abort);
  for (const name of SIGNALS) node.once(name, abort);
  try {
    return await work(stop.signal);
  } finally {
    signal?.removeEventListener('abort', abort);
    for (const name of SIGNALS) node.off(name, abort);
  }
}
