import { invalid } from '@pkt/mbuf/internal';

export function checkTime(now: number): number {
  if (Number.isFinite(now)) return now;
  throw invalid('now', 'a number of nanoseconds', now);
}
