// A thread's side of a group of queues.
import type { MessagePort } from 'node:worker_threads';
import { SharedQuota } from '../engine/quota.js';
import type { Composition } from '../pipeline.js';
import type { Order, Report } from './protocol.js';

const REPORT_INTERVAL_MS = 200;

export async function serve(
  pipeline: Composition,
  parent: MessagePort,
  shared: Record<string, unknown>,
): Promise<void> {
  const stop = new AbortController();
  const { signal } = stop;
  const report = (more?: Partial<Report>): void =>
    parent.postMessage({ stats: pipeline.stats, ...more } satisfies Report);
  const first = new Promise<Order>((resolve) =>
    parent.on('message', (order: Order) => {
      if ('stop' in order) stop.abort();
      resolve(order);
    }),
  );
  let timer: ReturnType<typeof setInterval> | undefined;
  try {
    await pipeline.start({ signal });
    report({ shared });
    const order = await first;
    if ('stop' in order) return await pipeline.close();
    const { duration, quota } = order.run;
    pipeline.quota = quota && new SharedQuota(quota);
    timer = setInterval(report, REPORT_INTERVAL_MS);
    await pipeline.run({ signal, duration });
  } catch (error) {
    if (!signal.aborted || error !== signal.reason) throw error;
  } finally {
    clearInterval(timer);
    report();
  }
}
