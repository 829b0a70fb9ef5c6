// The flags that pipeline commands share, so that each means the same in all of them.
import { JSON_FLAG, type Values } from '../command.js';
import { TUNNEL_FLAGS } from '../tunnel-ports.js';
import {
  choice,
  duration,
  factor,
  integer,
  LIMIT_FLAGS,
  rate,
  regex,
  size,
  text,
} from '../values.js';

/** From the least that IPv4 allows to the most that its length field holds. */
const mtu = size(68, 65535);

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
  balance: { help: 'Let a flow that is idle move to the thread with the least to do' },
  mtu: { help: 'Cut packets so that no IP packet is longer than N bytes', value: ['N', mtu] },
  'ignore-df': { help: "Fragment UDP for --mtu even if it is marked Don't Fragment" },
  'fix-checksums': { help: "Make checksums right, and count those that can't be" },
} as const;

export const CAPTURE_FLAGS = {
  'strip-secrets': { help: "Leave out the capture's decryption secrets" },
} as const;

export const LIVE_FLAGS = {
  queues: {
    help: 'Run the whole pipeline in N threads, each on its own queue of the ports',
    value: ['N', integer(1, 64)],
  },
  'no-offload': { help: 'Turn checksum and segmentation offloads off on the devices' },
} as const;

export const PACE_FLAGS = {
  rate: { help: 'Send no faster than this, such as 100Mbit/s or 5kpps', value: ['RATE', rate] },
  speed: { help: "Send at the capture's own pace, times this", value: ['N', factor] },
} as const;

export const BRIDGE_FLAGS = {
  'no-offload-on': { help: 'Turn them off on one device', value: ['NAME', text], repeats: true },
  split: {
    help: 'Cut packets to MTU bytes before the workers, and merge them again after',
    value: ['MTU', mtu],
  },
  capture: { help: 'Also write what is forwarded to a capture', value: ['FILE', text] },
} as const;

export const OBSERVE_FLAGS = {
  ...TUNNEL_FLAGS,
  ...LIMIT_FLAGS,
  json: JSON_FLAG,
  measure: { help: 'Add bit rates and latency percentiles to the summary' },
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

export type ObserveValues = Values<typeof OBSERVE_FLAGS>;
export type ForwardValues = ObserveValues &
  Partial<
    Values<
      typeof STAGE_FLAGS &
        typeof CAPTURE_FLAGS &
        typeof LIVE_FLAGS &
        typeof PACE_FLAGS &
        typeof BRIDGE_FLAGS
    >
  >;
