// The bytes of one table, in the heap or in the caller's memory.
import { PktError } from '@pkt/mbuf';
import {
  checkInteger,
  loadKernel,
  textIn,
  type TextView,
  utf8Length,
  views,
} from '@pkt/mbuf/internal';
import { type Kernel, wasm } from './kernel.generated.js';
import { Cell, Entry, Format, Header, Key, MAGIC } from './layout.js';

const { add, copy } = loadKernel<Kernel>(wasm);

const WORD = 0x1_0000_0000;
const NO_VALUES = new BigUint64Array(0);
const LEAST_SALT = 2 ** 29;

export interface Shape {
  readonly capacity: number;
  readonly ports: number;
}

export function checkShape({ capacity = 256, ports = 32 }: Partial<Shape>): Shape {
  return {
    capacity: checkInteger('capacity', capacity, 1, Format.MostMetrics),
    ports: checkInteger('ports', ports, 0, Format.MostPorts),
  };
}

export function bytesFor({ capacity, ports }: Shape): number {
  return Header.Size + capacity * (Entry.Size + (ports + 1) * Cell.Size);
}

function checkRoom(memory: Uint8Array, bytes: number): void {
  if (memory.length >= bytes) return;
  const what = `the metrics need ${bytes} bytes, but the memory has ${memory.length}`;
  throw new PktError('EINVAL', `${what}; size it with Metrics.byteLength()`);
}

/**
 * Makes zeroed memory an empty table, or checks the table that it holds. Each step fills in one
 * word if it is 0, so processes may do this at once, and one can finish what another began.
 */
export function format(memory: Uint8Array, wanted: Partial<Shape>): void {
  const shape = checkShape(wanted);
  if (memory.byteOffset % 8 !== 0) {
    throw new PktError('EINVAL', 'the memory of metrics must start at a multiple of 8 bytes');
  }
  if (memory.length < Header.Size) checkRoom(memory, bytesFor(shape));
  const magic = new BigUint64Array(memory.buffer, memory.byteOffset + Header.Magic, 1);
  const header = new Int32Array(memory.buffer, memory.byteOffset, Header.Size >> 2);
  if (Atomics.load(magic, 0) === 0n) {
    checkRoom(memory, bytesFor(shape));
    const words = new Int32Array(memory.buffer, memory.byteOffset, bytesFor(shape) >> 2);
    if (words.every((word) => word === 0)) Atomics.compareExchange(magic, 0, 0n, MAGIC);
  }
  if (Atomics.load(magic, 0) !== MAGIC) {
    throw new PktError(
      'EPROTO',
      'the memory holds something other than metrics; give zeroed memory',
    );
  }
  const settle = (field: Header, value: number): number =>
    Atomics.compareExchange(header, field >> 2, 0, value) || value;
  const version = settle(Header.Version, Format.Version);
  if (version !== Format.Version) {
    const what = `the memory holds metrics of format ${version}, not ${Format.Version}`;
    throw new PktError('EPROTO', `${what}; update @pkt/metrics`);
  }
  const found = unpackShape(settle(Header.Shape, shape.capacity | (shape.ports << 16)));
  for (const option of ['capacity', 'ports'] as const) {
    if (wanted[option] === undefined || wanted[option] === found[option]) continue;
    const what = `the metrics in the memory have ${option} ${found[option]}, not ${wanted[option]}`;
    throw new PktError('EINVAL', `${what}; leave the option out`);
  }
  checkRoom(memory, bytesFor(found));
  const salt = settle(Header.Salt, Math.floor(LEAST_SALT * (1 + Math.random())));
  if (salt < LEAST_SALT || salt >= 2 * LEAST_SALT) throw damaged('header');
}

function unpackShape(word: number): Shape {
  const [capacity, ports] = [word & 0xffff, word >>> 16];
  if (capacity >= 1 && capacity <= Format.MostMetrics && ports <= Format.MostPorts) {
    return { capacity, ports };
  }
  throw damaged('header');
}

export function damaged(part: string): PktError {
  return new PktError('EPROTO', `the ${part} of the metrics is damaged; start from zeroed memory`);
}

/** Views of a formatted table. They end where it does, so a damaged one can't reach beyond. */
export class Region implements Shape {
  // Fields that start as undefined would cost a check of their type in every update.
  readonly capacity: number = 0;
  readonly ports: number = 0;
  readonly i32: Int32Array = views.i32;
  readonly #u64: BigUint64Array = NO_VALUES;
  readonly #u8: Uint8Array;
  readonly #text: TextView;
  /** Where the table is in the heap, or 0: the kernel can reach no other memory. */
  readonly #address: number = 0;
  readonly #cells: number = 0;
  readonly #rowSize: number = 0;
  #salt = 0;

  constructor(buffer: ArrayBufferLike, start: number) {
    const shape = unpackShape(new Int32Array(buffer, start + Header.Shape, 1)[0]);
    const bytes = bytesFor(shape);
    this.capacity = shape.capacity;
    this.ports = shape.ports;
    this.i32 = new Int32Array(buffer, start, bytes >> 2);
    this.#u64 = new BigUint64Array(buffer, start, bytes >> 3);
    this.#u8 = new Uint8Array(buffer, start, bytes);
    this.#text = textIn(this.#u8);
    this.#cells = this.entry(this.capacity);
    this.#rowSize = this.capacity * Cell.Size;
    this.#salt = this.i32[Header.Salt >> 2];
    this.#address = buffer === views.u8.buffer ? start : 0;
  }

  /** False once its memory has been unmapped or given to something else, which zeroes it. */
  get present(): boolean {
    return this.i32[Header.Version >> 2] === Format.Version;
  }

  entry(index: number): number {
    return Header.Size + index * Entry.Size;
  }

  /** Row 0 is global, and row `port + 1` is a port's. */
  cell(row: number, index: number): number {
    return (this.#cells + Math.imul(row, this.#rowSize) + index * Cell.Size) | 0;
  }

  /** The offset of a value that may be written at once, or 0 if anything needs a closer look. */
  writable(key: number, port: number | undefined): number {
    if (typeof key !== 'number' || (key & Key.Mask) !== key) return 0;
    let row = 0;
    if (port !== undefined) {
      if (typeof port !== 'number' || port >>> 0 !== port || port >= this.ports) return 0;
      row = port + 1;
    }
    // An index past the row's end meets the ticket of another index, or the end of the view.
    const cell = this.cell(row, key & Key.IndexMask);
    return this.i32[(cell + Cell.Ticket) >> 2] === key + this.#salt ? cell : 0;
  }

  /** Lets a key's value in a row be written at once. The caller holds the guard of its set. */
  issueTicket(row: number, key: number): void {
    const index = key & Key.IndexMask;
    const ticket = (this.cell(row, index) + Cell.Ticket) >> 2;
    Atomics.store(this.i32, ticket, key + this.#salt);
    // Whoever unregistered it meanwhile may have passed this cell already.
    if (!this.isRegistered(key)) this.i32[ticket] = 0;
  }

  /** Takes back the tickets of `count` metrics from `first` on, in every row. */
  revokeTickets(first: number, count: number): void {
    for (let row = 0; row <= this.ports; row++) {
      for (let index = first; index < first + count; index++) {
        const ticket = (this.cell(row, index) + Cell.Ticket) >> 2;
        if (this.i32[ticket] !== 0) this.i32[ticket] = 0;
      }
    }
  }

  /** Makes these views, and no others, find no ticket from now on. */
  forgetSalt(): void {
    this.#salt = ~Key.Mask;
  }

  isRegistered(key: number): boolean {
    if (typeof key !== 'number' || (key & Key.Mask) !== key) return false;
    const index = key & Key.IndexMask;
    const word = (this.entry(index) + Entry.Key) >> 2;
    return index < this.capacity && this.i32[word] === key + 1;
  }

  load(offset: number): bigint {
    return Atomics.load(this.#u64, offset >> 3);
  }

  /**
   * An unordered store, at a sixth of the cost of an atomic one. It is still one aligned store, which no
   * reader sees half of. V8 compiles this arithmetic without making a BigInt.
   */
  overwrite(offset: number, value: number | bigint): void {
    const u64 = this.#u64;
    if (typeof value === 'bigint') u64[offset >> 3] = value;
    else if (value >>> 0 === value) u64[offset >> 3] = BigInt(value >>> 0);
    else
      u64[offset >> 3] = BigInt.asUintN(
        64,
        BigInt((value / WORD) >>> 0) * 0x1_0000_0000n + BigInt(value >>> 0),
      );
  }

  add(offset: number, amount: number | bigint): void {
    if (typeof amount === 'number' && this.#address !== 0) add(this.#address + offset, amount);
    else Atomics.add(this.#u64, offset >> 3, BigInt(amount));
  }

  copy(target: number, source: number): void {
    if (this.#address !== 0) copy(this.#address + target, this.#address + source);
    else Atomics.store(this.#u64, target >> 3, this.load(source));
  }

  readText(offset: number, size: number): string {
    const length = Math.min(this.#u8[offset], size - 1);
    return this.#text.read(offset + 1, offset + 1 + length);
  }

  writeText(offset: number, text: string): void {
    this.#u8[offset] = this.#text.write(text, offset + 1, utf8Length(text));
  }
}
