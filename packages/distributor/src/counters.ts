// A distributor's counters lie in its header, where telemetry reads them from any thread.
import { type CounterField, showCounters, views } from '@pkt/mbuf/internal';
import { Header } from './layout.js';
import type { DistributorStats } from './types.js';

const { f64 } = views;

const COUNTERS: readonly CounterField[] = [
  ['accepted', Header.Accepted, 'f64'],
  ['added', Header.Added, 'f64'],
  ['collected', Header.Collected, 'f64'],
  ['dropped', Header.Dropped, 'f64'],
  ['lost', Header.Lost, 'f64'],
  ['discarded', Header.Discarded, 'f64'],
  ['failures', Header.Failures, 'f64'],
];
const SHOWN: readonly CounterField[] = [...COUNTERS, ['inFlight', Header.InFlight, 'u32', true]];

export function publishCounters(header: number): void {
  showCounters(header, 'distributor', SHOWN);
}

export function addTo(header: number, counter: Header, amount: number): void {
  f64[(header + counter) >> 3] += amount;
}

export function readCounters(header: number): Omit<DistributorStats, 'workers'> {
  const entries = COUNTERS.map(([name, offset]) => [name, f64[(header + offset) >> 3]]);
  return Object.fromEntries(entries) as Omit<DistributorStats, 'workers'>;
}
