// Copies a pipeline's counts into metrics, which the telemetry thread reads however busy we are.
import { type PktError, PortCounters } from '@pkt/mbuf';
import { BitRate, Metrics } from '@pkt/metrics';
import type { Counts, Pipeline } from '@pkt/pipeline';
import type { Telemetry } from '@pkt/telemetry';
import { wordsOf } from '../terminal.js';

const COUNTS_INTERVAL_MS = 200;
const RATES_INTERVAL_MS = 1000;

/** `{ gro: { packetsIn: 1 } }` gives `gro_packets_in`. */
function* flatten(counts: Counts, prefix: string = ''): Generator<[string, number]> {
  for (const [key, value] of Object.entries(counts)) {
    const name = prefix + wordsOf(key).replaceAll(' ', '_');
    if (typeof value === 'number') yield [name, value];
    else yield* flatten(value, `${name}_`);
  }
}

/** Returns what stops it. */
export async function publish(server: Telemetry, pipeline: Pipeline): Promise<() => void> {
  const metrics = new Metrics({ name: 'pkt', capacity: 512 });
  const names = [...flatten(pipeline.stats.stages)].map(([name]) => name);
  const keys = names.map((name) =>
    metrics.register({ name, type: 'counter', help: `Pipeline count: ${wordsOf(name)}` }),
  );
  const rates = new Map<number, BitRate>();
  const updateCounts = (): void =>
    [...flatten(pipeline.stats.stages)].forEach(([, value], index) =>
      metrics.update(keys[index], value),
    );
  const updateRates = (): void => {
    for (const counters of PortCounters.list()) {
      const rate = rates.get(counters.id) ?? new BitRate();
      rates.set(counters.id, rate);
      try {
        rate.update(counters.stats);
        rate.publish(metrics, counters.id);
      } catch (error) {
        // A queue's thread has just closed it, or there are more queues than the table has ports.
        if (!['EBADF', 'EINVAL'].includes((error as PktError).code)) throw error;
      }
    }
  };

  updateRates();
  server.register('/pkt/stats', "Returns each stage's counters.", () => pipeline.stats.stages);
  await server.expose(metrics);
  const timers = [
    setInterval(updateCounts, COUNTS_INTERVAL_MS).unref(),
    setInterval(updateRates, RATES_INTERVAL_MS).unref(),
  ];
  return () => {
    timers.forEach(clearInterval);
    metrics.close();
  };
}
