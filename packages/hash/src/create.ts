import { type Duration, PktError } from '@pkt/mbuf';
import {
  checkBoolean,
  checkChoice,
  checkTimeout,
  checkInteger,
  checkOptions,
  type CounterField,
  HeapObject,
  invalid,
  show,
  showCounters,
  views,
} from '@pkt/mbuf/internal';
import { FLOW_KEY_SIZE, type HeaderLayer } from '@pkt/net';
import { Format, Group, Layer, Max, Record, Table, Timer } from './layout.js';

const { u8, i32, f64 } = views;
const KIND = 'hash table';
const COUNTERS: readonly CounterField[] = [
  ['length', Table.Length, 'u32', true],
  ['capacity', Table.Capacity, 'u32', true],
  ['added', Table.Added, 'f64'],
  ['deleted', Table.Deleted, 'f64'],
  ['expired', Table.Expired, 'f64'],
  ['refused', Table.Refused, 'f64'],
  ['flowless', Table.Flowless, 'f64'],
  ['spilled', Table.Spilled, 'u32', true],
];

/**
 * How to make a {@link HashTable}.
 * @beta
 */
export interface HashTableOptions {
  /** How many keys it holds, whichever they are: 1 to 16,777,216. */
  capacity: number;
  /** Bytes in every key, up to 256. Default 40, for the flow keys of packets. */
  keyLength?: number;
  /** Bytes in every value, up to 1024. Default 0. */
  valueLength?: number;
  /** Whether both directions of a flow have one entry. It needs flow keys. Default false. */
  bothWays?: boolean;
  /**
   * Keys packets by what `new FlowHeader(layer)` reads, as a NAT or a firewall must: with the ids of
   * pings, and the flow that an ICMP error quotes. Default: by `flowKey`.
   */
  layer?: HeaderLayer;
  /** The time without use after which `expire` removes an entry. Default: entries stay. */
  timeout?: Duration;
  /** The name by which other threads find it: up to 63 bytes. Made up if left out. */
  name?: string;
}

function padded(bytes: number): number {
  return (bytes + 7) & ~7;
}

function layerOf(layer: HeaderLayer | undefined, keyLength: number): Layer {
  if (layer === undefined) return Layer.None;
  if (keyLength !== FLOW_KEY_SIZE) {
    throw invalid('keyLength', `${FLOW_KEY_SIZE} or left out, with a layer`, keyLength);
  }
  return checkChoice('layer', layer, ['inner', 'outer']) === 'outer' ? Layer.Outer : Layer.Inner;
}

export function createTable(options: HashTableOptions): HeapObject {
  const known = [
    'capacity',
    'keyLength',
    'valueLength',
    'bothWays',
    'layer',
    'timeout',
    'name',
  ] as const;
  checkOptions('HashTable', options, known);
  const { capacity, keyLength = FLOW_KEY_SIZE, valueLength = 0, bothWays = false } = options;
  checkInteger('capacity', capacity, 1, Max.Capacity);
  checkInteger('keyLength', keyLength, 1, Max.KeyBytes);
  checkInteger('valueLength', valueLength, 0, Max.ValueBytes);
  if (checkBoolean('bothWays', bothWays) && keyLength !== FLOW_KEY_SIZE) {
    throw invalid('keyLength', `${FLOW_KEY_SIZE} or left out, with bothWays`, keyLength);
  }
  const layer = layerOf(options.layer, keyLength);
  const timed = options.timeout !== undefined;
  const timeout = checkTimeout('timeout', options.timeout === undefined ? 0 : options.timeout);

  const keySize = Math.max(Record.ShortKey, padded(keyLength));
  const timerOffset = Record.Key + keySize + padded(valueLength);
  const recordSize = timerOffset + (timed ? Timer.Size : 0);
  const groups = Math.ceil(capacity / Group.Load);
  const leaves = timed ? 2 ** (32 - Math.clz32((capacity - 1) >> Timer.LeafShift)) : 0;
  const records = Table.FirstGroup + groups * Group.Size;
  const deadlines = records + capacity * recordSize;
  const end = deadlines + leaves * 2 * 8;

  const object = HeapObject.create(KIND, options.name, end, (table) => {
    const set = (field: Table, value: number): void => void (i32[(table + field) >> 2] = value);
    set(Table.Version, Format.Version);
    set(Table.Capacity, capacity);
    set(Table.KeyLength, keyLength);
    set(Table.KeySize, keySize);
    set(Table.ValueLength, valueLength);
    set(Table.Groups, groups);
    set(Table.Records, table + records);
    set(Table.RecordSize, recordSize);
    set(Table.TimerOffset, timed ? timerOffset : 0);
    set(Table.Deadlines, table + deadlines);
    set(Table.Leaves, leaves);
    set(Table.Layer, layer);
    set(Table.BothWays, Number(bothWays));
    f64[(table + Table.Timeout) >> 3] = timeout;
    f64.fill(Infinity, (table + deadlines) >> 3, (table + end) >> 3);
    u8.set(crypto.getRandomValues(new Uint8Array(keySize)), table + Table.Seed);
  }).collectable();
  showCounters(object.address, 'hash', COUNTERS);
  return object;
}

export function lookUpTable(name: string): HeapObject {
  const object = HeapObject.lookup(KIND, name);
  if (i32[(object.address + Table.Version) >> 2] === Format.Version) return object;
  const cause = 'was made by another version of @pkt/hash; install one version only';
  throw new PktError('EPROTO', `the ${KIND} ${show(name)} ${cause}`);
}
