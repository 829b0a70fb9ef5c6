// Opening and reading the capture that a command is given.
import { Burst, Mempool } from '@pkt/mbuf';
import { classify } from '@pkt/net';
import { type CaptureReader, openCapture } from '@pkt/pcap';
import { UsageError } from './command.js';
import { showProgress } from './progress.js';

/** Three of the largest packets that a capture may hold. Slots that are never used cost nothing. */
const POOL_SLOTS = 24576;

export function openInput(
  path: string,
  { signal, cacheSize }: { signal?: AbortSignal; cacheSize?: number } = {},
): Promise<CaptureReader> {
  if (path === '-' && process.getBuiltinModule('node:tty').isatty(0)) {
    throw new UsageError('standard input is a terminal; pipe a capture in, or name a file');
  }
  const pool = new Mempool({ name: 'input', count: POOL_SLOTS, cacheSize });
  return openCapture(path, { pool, signal });
}

/**
 * Calls `visit` with each classified burst of a capture, and then `report`. If the capture is cut or
 * damaged, it reports on the packets before that place and then throws.
 */
export async function scan(
  path: string,
  visit: (burst: Burst) => void,
  report: (input: CaptureReader) => void,
): Promise<void> {
  const input = await openInput(path);
  const burst = new Burst(256);
  const progress = showProgress(() => input.bytesRead, input.size);
  try {
    while ((await input.receive(burst)) > 0) {
      classify(burst);
      visit(burst);
      burst.free();
      progress.tick();
    }
  } finally {
    progress.close();
    report(input);
    await input.close();
  }
}
