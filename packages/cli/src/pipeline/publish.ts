// Copies a pipeline's counts into metrics, which the telemetry thread reads however busy we are.
import type { PortCounters } from '@pkt/mbuf';
import { BitRate, Metrics } from '@pkt/metrics';
import type { Telemetry } from '@pkt/telemetry';
import type { Pipeline } from './pipeline.js';
import { type Counts, wordsOf } from './stage.js';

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
export async function publish(
  server: Telemetry,
  pipeline: Pipeline,
  ports: readonly PortCounters[],
): Promise<() => void> {
  const metrics = new Metrics({ name: 'pkt', capacity: 512 });
  const names = [...flatten(pipeline.stats)].map(([name]) => name);
  const keys = names.map((name) =>
    metrics.register({ name, type: 'counter', help: `Pipeline count: ${wordsOf(name)}` }),
  );
  const rates = ports.map(() => new BitRate());
  const updateCounts = (): void =>
    [...flatten(pipeline.stats)].forEach(([, value], index) => metrics.update(keys[index], value));
  const updateRates = (): void =>
    ports.forEach(({ id, stats }, index) => {
      rates[index].update(stats);
      rates[index].publish(metrics, id);
    });

  updateRates();
  server.register('/pkt/stats', "Returns each stage's counters.", () => pipeline.stats);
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
