import { checkBoolean, checkInteger, checkOptions, invalid, show } from './check.js';
import { PktError } from './error.js';
import { HeapObject } from './heap/heap-object.js';
import { views } from './heap/heap.js';
import { emit } from './watch/probes.js';
import { Block, Heap, Probe } from './layout.js';
import { listNamed, nameAt } from './heap/names.js';
import { withLock } from './heap/lock.js';
import { checkName, readText, writeText } from './heap/text.js';

const { i32, u8, f64 } = views;
const KIND = 'port';
const MOST_PORTS = 65536;
const MOST_EXTRA = 64;
/** Numbers are scarcer than their bytes. */
const WEIGHT = 2 ** 18;

/**
 * What a port has counted.
 * @public
 */
export interface PortStats {
  /** Packets received. */
  readonly rxPackets: number;
  /** Bytes in them. */
  readonly rxBytes: number;
  /** Packets sent. */
  readonly txPackets: number;
  /** Bytes in them. */
  readonly txBytes: number;
  /** Packets that the device dropped before they could be received. */
  readonly rxMissed: number;
  /** Packets that were dropped on receipt as faulty. */
  readonly rxErrors: number;
  /** Packets that were dropped because they could not be sent. */
  readonly txErrors: number;
  /** Times that receiving found the pool empty. */
  readonly rxNoBuffer: number;
  /** The counters that this kind of port has besides, by name. */
  readonly extra: Readonly<Record<string, number>>;
}

/**
 * How to make {@link PortCounters}.
 * @public
 */
export interface PortCountersOptions {
  /** What people call the port, such as a device or file name. The first 255 bytes are kept. */
  name: string;
  /** The kind of port, such as `tap`. Default `custom`. */
  driver?: string;
  /** The largest IP packet that it carries, or 0, the default, if there is no such limit. */
  mtu?: number;
  /** Names for up to 64 counters besides the standard ones. */
  extra?: readonly string[];
}

/** In the order of their values in the heap. */
const STANDARD = [
  ...['rxPackets', 'rxBytes', 'txPackets', 'txBytes'],
  ...['rxMissed', 'rxErrors', 'txErrors', 'rxNoBuffer'],
];

const enum Entry {
  Mtu = 0,
  LinkUp = 4,
  ExtraCount = 8,
  Driver = 64,
  Name = 128,
  /** 72 doubles, of which these four are first. */
  Values = 384,
  Received = 384,
  Transmitted = 400,
  ExtraNames = 960,
  TextSize = 64,
}

/** One NaN would spoil a counter for good. */
function checkAmount(name: string, amount: number): number {
  if (Number.isFinite(amount)) return amount;
  throw invalid(name, 'a finite number', amount);
}

function create(options: PortCountersOptions): HeapObject {
  checkOptions('PortCounters', options, ['name', 'driver', 'mtu', 'extra']);
  const { name, driver = 'custom', mtu = 0, extra = [] } = options;
  if (typeof name !== 'string') throw invalid('name', 'a string', name);
  if (!Array.isArray(options.extra ?? [])) throw invalid('extra', 'an array of names', extra);
  checkInteger('the number of extra counters', extra.length, 0, MOST_EXTRA);
  if (new Set([...STANDARD, ...extra]).size < STANDARD.length + extra.length) {
    throw new PktError('EINVAL', 'each extra counter needs a name that no other counter has');
  }
  const initialize = (entry: number): void => {
    i32[(entry + Entry.Mtu) >> 2] = checkInteger('mtu', mtu, 0, 2 ** 31 - 1);
    i32[(entry + Entry.LinkUp) >> 2] = 1;
    i32[(entry + Entry.ExtraCount) >> 2] = extra.length;
    writeText(entry + Entry.Driver, Entry.TextSize, checkName('driver', driver));
    writeText(entry + Entry.Name, Entry.Values - Entry.Name, name);
    extra.forEach((each, index) => {
      const address = entry + Entry.ExtraNames + index * Entry.TextSize;
      writeText(address, Entry.TextSize, checkName('the name of a counter', each));
    });
  };
  return withLock(HeapObject.obtain('lock', KIND, 4).address, () => {
    const names = withLock(Heap.Lock, () => listNamed(KIND).map(nameAt));
    const taken = new Set(names.map(Number));
    let id = 0;
    while (taken.has(id)) id++;
    if (id === MOST_PORTS) throw new PktError('EMFILE', `${id} ports are open; close some`);
    const bytes = Entry.ExtraNames + extra.length * Entry.TextSize;
    return HeapObject.create(KIND, String(id), bytes, initialize).collectable(
      Block.IsPlain,
      WEIGHT,
      true,
    );
  });
}

/**
 * A port's number, description and counters, in the heap, where telemetry finds them. A port makes
 * one and closes it. Any thread may read it, but each counter must have only one writer at a time.
 * @public
 */
export class PortCounters {
  /** The port's number: the lowest that no open port had. */
  readonly id: number;
  /** What people call the port. */
  readonly name: string;
  /** The kind of port. */
  readonly driver: string;
  readonly #object: HeapObject;
  readonly #names: string[];
  #final: PortStats | undefined;

  /** Registers a port, with its link up and all counts at 0. */
  constructor(options: PortCountersOptions);
  /** @internal */
  constructor(existing: HeapObject);
  constructor(source: PortCountersOptions | HeapObject) {
    this.#object = source instanceof HeapObject ? source : create(source);
    const entry = this.#object.address;
    this.id = Number(this.#object.label);
    this.name = readText(entry + Entry.Name);
    this.driver = readText(entry + Entry.Driver);
    const extra = Array.from({ length: i32[(entry + Entry.ExtraCount) >> 2] }, (_, index) =>
      readText(entry + Entry.ExtraNames + index * Entry.TextSize),
    );
    this.#names = [...STANDARD, ...extra];
    if (source !== this.#object) emit(Probe.PortStart, this.id, this.name, this.driver);
  }

  /** All open ports of all threads, by number. */
  static list(): PortCounters[] {
    return HeapObject.list(KIND)
      .map((object) => new PortCounters(object))
      .sort((a, b) => a.id - b.id);
  }

  /** The largest IP packet that the port carries, or 0. */
  get mtu(): number {
    return i32[(this.#object.address + Entry.Mtu) >> 2];
  }
  set mtu(value: number) {
    i32[(this.#object.address + Entry.Mtu) >> 2] = checkInteger('mtu', value, 0, 2 ** 31 - 1);
  }

  /** Whether the port can carry packets now. */
  get linkUp(): boolean {
    return i32[(this.#object.address + Entry.LinkUp) >> 2] === 1;
  }
  set linkUp(value: boolean) {
    i32[(this.#object.address + Entry.LinkUp) >> 2] = Number(checkBoolean('linkUp', value));
  }

  /** The counts now, exact up to 2^53. The object that was closed keeps the last ones. */
  get stats(): PortStats {
    if (this.#final !== undefined) return this.#final;
    const first = (this.#object.address + Entry.Values) >> 3;
    const entries = this.#names.map((name, index) => [name, f64[first + index]] as const);
    const extra = Object.fromEntries(entries.splice(STANDARD.length));
    return { ...Object.fromEntries(entries), extra } as PortStats;
  }

  /** Counts packets that were received. */
  received(packets: number, bytes: number): void {
    this.#addPair(Entry.Received, packets, bytes);
    if (u8[Heap.Probes + Probe.PortReceive] !== 0 && packets > 0)
      emit(Probe.PortReceive, this.id, packets);
  }

  /** Counts packets that were sent. */
  transmitted(packets: number, bytes: number): void {
    this.#addPair(Entry.Transmitted, packets, bytes);
    if (u8[Heap.Probes + Probe.PortTransmit] !== 0 && packets > 0)
      emit(Probe.PortTransmit, this.id, packets);
  }

  /** Adds to a standard counter, such as `txErrors`, or to an extra one. */
  add(counter: string, amount: number = 1): void {
    const index = this.#names.indexOf(counter);
    if (index < 0) {
      const known = this.#names.join(', ');
      throw new PktError('EINVAL', `the port has no counter ${show(counter)}; use ${known}`);
    }
    f64[((this.#object.address + Entry.Values) >> 3) + index] += checkAmount('amount', amount);
  }

  /** Removes the port from the list and frees its number. Closing again does nothing. */
  close(): void {
    if (this.#object.closed) return;
    this.#final = this.stats;
    emit(Probe.PortClose, this.id);
    this.#object.close();
  }

  /** Closes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  #addPair(pair: Entry, packets: number, bytes: number): void {
    const index = (this.#object.address + pair) >> 3;
    checkAmount('packets', packets);
    checkAmount('bytes', bytes);
    f64[index] += packets;
    f64[index + 1] += bytes;
  }
}
