import { type Duration, Mempool } from '@pkt/mbuf';
import {
  checkBoolean,
  checkChoice,
  checkDuration,
  checkInteger,
  checkOptions,
  invalid,
  poolHandle,
} from '@pkt/mbuf/internal';
import { type Instruction, parseFilter } from './filter.js';

/**
 * Which of an interface's packets to receive: those that arrive, those that the host sends, both, or
 * none, for a port that only transmits.
 * @public
 */
export type IfaceDirection = 'inbound' | 'outbound' | 'both' | 'none';

/**
 * How to open an {@link Iface}.
 * @public
 */
export interface IfaceOptions {
  /** The interface, or `any` to receive from all. */
  name: string;
  /** Where received packets come from. Default `Mempool.default`. */
  pool?: Mempool;
  /** What to receive. Default `inbound`, as a port that forwards needs. tcpdump records `both`. */
  direction?: IfaceDirection;
  /** Also receives frames for other hosts, for as long as the port is open. Default false. */
  promiscuous?: boolean;
  /** What `tcpdump -ddd EXPRESSION` prints. The kernel applies it from the first packet on. */
  filter?: string;
  /** Bytes in the ring, from 1 MiB to 1 GiB. Default 32 MiB. */
  bufferSize?: number;
  /**
   * How long the kernel may gather packets before it hands them over, from 1 ms, the
   * default, to 10 s. More costs less CPU, and lets the ring bridge a longer pause of yours.
   */
  latency?: Duration;
  /** Ports on one interface with the same number, from 0 to 65535, share its packets by flow. */
  fanout?: number;
  /** Whether large packets and unfinished checksums are described, and sent, as such. Default true. */
  offloads?: boolean;
}

export interface Settings extends Required<Omit<IfaceOptions, 'pool' | 'filter' | 'fanout'>> {
  readonly latency: number;
  readonly pool: Mempool | undefined;
  readonly filter: readonly Instruction[] | undefined;
  readonly fanout: number | undefined;
}

const MIB = 1 << 20;

function checkName(name: string): string {
  // The kernel would cut a long name short, and take "eth0:1" for eth0.
  const plain = typeof name === 'string' && /^[^\s/:\p{Cc}]+$/u.test(name);
  if (plain && Buffer.byteLength(name) <= 15) return name;
  throw invalid("an interface's name", 'text of 1 to 15 bytes with no space, "/" or ":"', name);
}

export function settle(options: IfaceOptions): Settings {
  checkOptions('Iface', options, [
    ...(['name', 'pool', 'direction', 'promiscuous', 'filter'] as const),
    ...(['bufferSize', 'latency', 'fanout', 'offloads'] as const),
  ]);
  const { filter, fanout, direction = 'inbound' } = options;
  checkChoice('direction', direction, ['inbound', 'outbound', 'both', 'none']);
  const { pool = direction === 'none' ? undefined : Mempool.default } = options;
  if (pool !== undefined) {
    poolHandle(pool);
    checkInteger("the pool's dataRoom", pool.dataRoom, 1, 2 ** 24);
  }
  const latency = checkDuration('latency', options.latency ?? 1e6);
  if (latency < 1e6 || latency > 10e9)
    throw invalid('latency', 'from 1 ms to 10 s', options.latency);
  return {
    name: checkName(options.name),
    pool,
    direction,
    promiscuous: checkBoolean('promiscuous', options.promiscuous ?? false),
    filter: filter === undefined ? undefined : parseFilter(filter),
    bufferSize: checkInteger('bufferSize', options.bufferSize ?? 32 * MIB, MIB, 1024 * MIB),
    latency,
    fanout: fanout === undefined ? undefined : checkInteger('fanout', fanout, 0, 0xffff),
    offloads: checkBoolean('offloads', options.offloads ?? true),
  };
}
