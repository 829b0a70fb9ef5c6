import { Metrics } from '@pkt/metrics';
import { check, type Row, type Trial } from '../row.js';

const NAMES = Array.from({ length: 8 }, (_, index) => `metric_${index}`);
const UPDATES = 1_000_000;
const PORT = 1;

function updateOurs(): Trial {
  const metrics = new Metrics();
  const keys = NAMES.map((name) => metrics.register(name));
  let last = 0;
  return {
    run() {
      const start = last;
      for (let step = 1; step <= UPDATES; step++)
        metrics.update(keys[step & 7], start + step, PORT);
      last += UPDATES;
      check(metrics.get(keys[UPDATES & 7], PORT) === BigInt(last), 'the value is not the last');
      return UPDATES;
    },
  };
}

async function updatePromClient(): Promise<Trial> {
  const { Gauge } = await import('prom-client');
  const gauges = NAMES.map((name) => new Gauge({ name, help: name, labelNames: ['port'] }));
  const children = gauges.map((gauge) => gauge.labels(String(PORT)));
  let last = 0;
  return {
    async run() {
      const start = last;
      for (let step = 1; step <= UPDATES; step++) children[step & 7].set(start + step);
      last += UPDATES;
      const { values } = await gauges[UPDATES & 7].get();
      check(values[0].value === last, 'the value is not the last');
      return UPDATES;
    },
  };
}

export const rows: Row[] = [
  {
    id: 'metrics',
    work: 'update one value of a port, update',
    dpdk: 'metrics',
    target: 0.1,
    ours: updateOurs,
    peers: { 'prom-client': updatePromClient },
  },
];
