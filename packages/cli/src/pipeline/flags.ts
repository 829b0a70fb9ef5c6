// The flags that pipeline commands share, so that each means the same in all of them.
import { JSON_FLAG, type Values } from '../command.js';
import { choice, duration, integer, regex, size, text } from '../values.js';

/** From the least that IPv4 allows to the most that its length field holds. */
export const mtu = size(68, 65535);

export const STAGE_FLAGS = {
  gro: { help: 'Merge TCP segments and UDP fragments' },
  timeout: {
    help: 'Merge only packets within TIME of the first (default 100ms)',
    value: ['TIME', duration],
  },
  workers: { help: 'Spread flows over N threads, up to 64', value: ['N', integer(0, 64)] },
  worker: {
    help: "Call this module's default export with each burst, in each thread",
    value: ['FILE', text],
  },
  mtu: { help: 'Cut packets so that no IP packet is longer than N bytes', value: ['N', mtu] },
  'ignore-df': { help: "Fragment UDP for --mtu even if it is marked Don't Fragment" },
  'fix-checksums': { help: "Make checksums right, and count those that can't be" },
} as const;

export const OBSERVE_FLAGS = {
  json: JSON_FLAG,
  telemetry: { help: "Serve DPDK's telemetry socket (default for live ports)" },
  'no-telemetry': { help: "Don't (default for files)" },
  'file-prefix': { help: "The socket's directory (default rte)", value: ['NAME', text] },
  prometheus: {
    help: 'Serve /metrics on this port of 127.0.0.1',
    value: ['PORT', integer(0, 65535)],
  },
  trace: {
    help: 'Enable the tracepoints that match, and save them at the end',
    value: ['REGEX', regex],
    repeats: true,
  },
  'trace-dir': { help: 'Where traces are saved', value: ['DIR', text] },
  'trace-bufsz': {
    help: "Each thread's trace buffer (default 1M)",
    value: ['SIZE', size(1, 2 ** 30)],
  },
  'trace-mode': {
    help: 'When a buffer is full: overwrite (default) or discard',
    value: ['MODE', choice('overwrite', 'discard')],
  },
} as const;

export type StageValues = Partial<Values<typeof STAGE_FLAGS>>;
export type ObserveValues = Values<typeof OBSERVE_FLAGS>;
