import { programs } from '@pkt/testing/program';

export const { args, result } = programs(import.meta.url, [
  '@pkt/mbuf',
  '@pkt/oops/experimental',
  '@pkt/testing/errors',
  '@pkt/trace',
  '@pkt/trace/point',
]);
