import { programs } from '@pkt/testing/program';

// Points, patterns and buffers last as long as a process, so each test has its own.
export const { args, result } = programs(import.meta.url, [
  '@pkt/mbuf',
  '@pkt/testing/errors',
  '@pkt/testing/random',
  '@pkt/trace',
  '@pkt/trace/point',
]);

export const withEnv = (variables) => ({ env: { ...process.env, ...variables } });
