import { now } from '@pkt/mbuf';
import { snapshotTrace } from '@pkt/trace';
import { Tracepoint } from '@pkt/trace/point';
import { check, clock, type Row, type Trial } from '../row.js';

const BURST = 32;
const DISABLED_CALLS = 32_000_000;

/** A constant of its module, as DPDK's points are globals. */
const point = new Tracepoint({ name: 'bench.u64', fields: [['value', 'u64']] });

function emitEach(events: number): void {
  for (let value = 0; value < events; value++) point.emit(value);
}

function emitBursts(events: number): void {
  for (let first = 0; first < events; first += BURST) {
    const time = now();
    for (let value = first; value < first + BURST; value++) point.emitAt(time, value);
  }
}

/** V8 must check on each call which point it was given. */
function emitThrough(events: number, given: typeof point): void {
  for (let value = 0; value < events; value++) given.emit(value);
}

/** Reading the buffer back, to check it, is left out of the time. */
function trial(emit: typeof emitThrough, events: number, enabled: boolean): Trial {
  if (enabled) point.enable();
  let expected = 0;
  return {
    run() {
      const start = clock();
      emit(events, point);
      const nsPerItem = (clock() - start) / events;
      const trace = snapshotTrace();
      if (enabled) expected += events;
      check(trace.length + trace.lost === expected, 'events are unaccounted for');
      check(!enabled || trace.last(1)[0].fields.value === BigInt(events - 1), 'the last value');
      return { nsPerItem };
    },
  };
}

export const rows: Row[] = [
  {
    id: 'trace',
    work: 'a u64 event with its own timestamp, event',
    dpdk: 'trace',
    target: 4.5,
    ours: () => trial(emitEach, 400_000, true),
  },
  {
    id: 'trace-burst',
    work: 'a u64 event, one timestamp a burst (DPDK stamps each), event',
    dpdk: 'trace',
    target: 1,
    ours: () => trial(emitBursts, 3_200_000, true),
  },
  {
    id: 'trace-disabled',
    work: 'a disabled tracepoint and its loop, call',
    dpdk: 'trace',
    ours: () => trial(emitEach, DISABLED_CALLS, false),
    peers: { 'passed as an argument': () => trial(emitThrough, DISABLED_CALLS, false) },
  },
];
