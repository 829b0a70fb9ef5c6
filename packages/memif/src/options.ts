import { Mempool, PktError } from '@pkt/mbuf';
import {
  checkBoolean,
  checkChoice,
  checkInteger,
  checkOptions,
  invalid,
  poolHandle,
} from '@pkt/mbuf/internal';
import { Most } from './layout.js';

/**
 * How to open a {@link Memif}.
 * @public
 */
export interface MemifOptions {
  /** The socket's file or, after an at sign, its abstract name. Up to 107 bytes. */
  path: string;
  /** A client, the default, connects and provides the memory. A server listens. */
  role?: 'client' | 'server';
  /** Tells apart the interfaces on one socket. Both ends must agree. Default 0. */
  id?: number;
  /** What a server demands of its client: up to 24 bytes, of which DPDK takes 23. */
  secret?: string;
  /** How packets begin. Both ends must agree, and DPDK has only `ethernet`, the default. */
  mode?: 'ethernet' | 'ip';
  /** Where received packets come from. Default `Mempool.default`. */
  pool?: Mempool;
  /** How many queues the interface has, from 1, the default, to 64. */
  queues?: number;
  /** Which of them this port is. Open queue 0, the default, first: it keeps the connection. */
  queue?: number;
  /** A client's buffers in each ring: a power of two from 2 to 16384. Default 1024. */
  ringSize?: number;
  /** Bytes in each of a client's buffers, from 64 to 65535. Longer packets are chained. Default 2048. */
  bufferSize?: number;
  /** Never sleeps while it is connected, which costs a core and saves the wake-up. Default false. */
  polling?: boolean;
}

export type Settings = Readonly<Required<MemifOptions>>;

export const SECRET_BYTES = 24;

export function socketOf(path: string): { path: string; abstract: boolean } {
  const abstract = path.startsWith('@');
  return { path: abstract ? path.slice(1) : path, abstract };
}

function isText(text: unknown, least: number, most: number): boolean {
  if (typeof text !== 'string' || text.includes('\0')) return false;
  return Buffer.byteLength(text) >= least && Buffer.byteLength(text) <= most;
}

export function settle(options: MemifOptions): Settings {
  checkOptions('Memif', options, [
    ...(['path', 'role', 'id', 'secret', 'mode', 'pool'] as const),
    ...(['queues', 'queue', 'ringSize', 'bufferSize', 'polling'] as const),
  ]);
  if (process.platform !== 'linux') {
    throw new PktError('ENOTSUP', `memif needs Linux, not ${process.platform}`);
  }
  const { path, secret = '', pool = Mempool.default } = options;
  if (typeof path !== 'string' || !isText(socketOf(path).path, 1, 107)) {
    throw invalid("a socket's path", 'text of 1 to 107 bytes', path);
  }
  if (!isText(secret, 0, SECRET_BYTES)) {
    throw new PktError('EINVAL', `secret must be text of at most ${SECRET_BYTES} bytes`);
  }
  poolHandle(pool);
  checkInteger("the pool's dataRoom", pool.dataRoom, 1, 2 ** 24);
  const queues = checkInteger('queues', options.queues ?? 1, 1, Most.Queues);
  const ringSize = checkInteger('ringSize', options.ringSize ?? 1024, 2, 2 ** Most.Log2RingSize);
  if (ringSize & (ringSize - 1)) throw invalid('ringSize', 'a power of two', ringSize);
  const bufferSize = checkInteger('bufferSize', options.bufferSize ?? 2048, 64, 0xffff);
  checkInteger('the bytes in all buffers', 2 * queues * ringSize * bufferSize, 1, 2 ** 28);
  return {
    ...{ path, secret, pool, queues, ringSize, bufferSize },
    role: checkChoice('role', options.role ?? 'client', ['client', 'server']),
    id: checkInteger('id', options.id ?? 0, 0, 2 ** 32 - 1),
    mode: checkChoice('mode', options.mode ?? 'ethernet', ['ethernet', 'ip']),
    queue: checkInteger('queue', options.queue ?? 0, 0, queues - 1),
    polling: checkBoolean('polling', options.polling ?? false),
  };
}
