import { checkBytes, checkInteger, checkOptions, invalid, show } from '../check.js';
import { PktError } from '../error.js';
import { namesOfFlags } from './flags.js';
import { foreignHeapHint, views } from '../heap/heap.js';
import { core } from '../heap/kernel.js';
import { Limit, Meta, State } from '../layout.js';
import type { Mempool } from '../mempool.js';
import { PacketMetadata } from './metadata.js';
import { describePacketType } from './packet-type.js';
import {
  addToField,
  allocateSized,
  anyShared,
  defaultHeadroom,
  field,
  forEachPiece,
  headroomOf,
  linearize,
  liveHandle,
  notLiveError,
  poolHandle,
  writeBytes,
} from './segments.js';

const { i32, u8, buffer } = views;
const { free, lastSegmentOf, tailroomOf } = core;
const BYTES_SHOWN = 32;

const cached = new Map<number, Mbuf>();

/** The object for a handle that is known to be good. */
export function mbufAt(handle: number): Mbuf {
  let packet = cached.get(handle);
  if (packet === undefined) cached.set(handle, (packet = new Mbuf(handle)));
  return packet;
}

/** Lets go of this thread's objects for a range of the heap. */
export function forgetMbufs(start: number, end: number): void {
  for (const handle of cached.keys()) if (handle >= start && handle < end) cached.delete(handle);
}

function view(address: number, length: number): Uint8Array {
  return u8.subarray(address, address + length);
}

function checkCount(count: number): number {
  return checkInteger('a number of bytes', count, 0, Limit.Length);
}

function checkRange(packet: number, offset: number, length: number): void {
  const size = field(packet, Meta.Length);
  const whole = Number.isInteger(offset) && Number.isInteger(length);
  if (whole && offset >= 0 && length >= 0 && offset + length <= size) return;
  const range = `${show(length)} bytes at offset ${show(offset)}`;
  throw new PktError('ERANGE', `${range} are not within the packet's ${size} bytes`);
}

function resize(packet: number, segment: number, amount: number): void {
  addToField(segment, Meta.DataLength, amount);
  addToField(packet, Meta.Length, amount);
}

/**
 * A packet: metadata, and bytes in one segment or a chain of them. Get one from a {@link Mempool}.
 *
 * The object is a cached window on a slot in the heap. Once the packet is freed, don't use the
 * object or views of its bytes: calls throw while the slot is free, but then it is another packet.
 * @public
 */
export class Mbuf extends PacketMetadata {
  /** @internal */
  constructor(handle: number) {
    super(handle);
  }

  /**
   * The packet with this {@link PacketMetadata.handle}, which may come from another thread.
   * @throws `EINVAL` if there is none.
   */
  static from(handle: number): Mbuf {
    if (handle % 64 === 0 && field(handle, Meta.State) === State.Live) return mbufAt(handle | 0);
    throw new PktError(
      'EINVAL',
      `${show(handle)} is not the handle of a packet${foreignHeapHint()}`,
    );
  }

  /** Segments in the chain. */
  get segmentCount(): number {
    return field(liveHandle(this), Meta.Segments);
  }

  /** Bytes that `prepend` can add. A shared buffer has none. */
  get headroom(): number {
    return headroomOf(liveHandle(this));
  }

  /** Bytes that `append` can add. A shared buffer has none. */
  get tailroom(): number {
    return tailroomOf(lastSegmentOf(liveHandle(this)));
  }

  /** How many packets use the first segment's buffer. */
  get referenceCount(): number {
    return Atomics.load(i32, (field(liveHandle(this), Meta.Owner) + Meta.Refs) >> 2);
  }

  /**
   * All the packet's bytes, to read and write in place. A chained or shared packet is linearized
   * first, which copies it; `read` and `segments` don't.
   */
  bytes(): Uint8Array {
    const packet = liveHandle(this);
    linearize(packet);
    return view(field(packet, Meta.Data), field(packet, Meta.Length));
  }

  /**
   * Bytes to read only: a view if they lie in one segment, else a copy.
   * @throws `ERANGE` if they aren't all in the packet.
   */
  read(offset: number = 0, length: number = this.length - offset): Uint8Array {
    const packet = liveHandle(this);
    checkRange(packet, offset, length);
    if (offset + length <= field(packet, Meta.DataLength)) {
      return view(field(packet, Meta.Data) + offset, length);
    }
    let result: Uint8Array | undefined;
    forEachPiece(packet, offset, length, (address, count, done) => {
      if (count === length) result = view(address, count);
      else (result ??= new Uint8Array(length)).set(view(address, count), done);
    });
    return result ?? view(0, 0);
  }

  /**
   * Overwrites bytes, across segments. A shared packet gets its own copy first.
   * @throws `ERANGE` if they aren't all in the packet.
   */
  write(offset: number, bytes: Uint8Array): void {
    const packet = liveHandle(this);
    checkRange(packet, offset, checkBytes('bytes', bytes).length);
    const shared = anyShared(packet);
    // The source may be this very packet, which takes harm unless the write is a single step.
    const steps = shared || field(packet, Meta.Next) !== 0;
    const source = steps && bytes.buffer === u8.buffer ? new Uint8Array(bytes) : bytes;
    if (shared) linearize(packet);
    writeBytes(packet, offset, source);
  }

  /** A view of each segment, to read only. */
  segments(): Uint8Array[] {
    const all: Uint8Array[] = [];
    for (let segment = liveHandle(this); segment !== 0; segment = field(segment, Meta.Next)) {
      all.push(view(field(segment, Meta.Data), field(segment, Meta.DataLength)));
    }
    return all;
  }

  /** A copy of the bytes that is yours to keep. */
  toBytes(): Uint8Array {
    const copy = new Uint8Array(this.length);
    forEachPiece(this.handle, 0, copy.length, (address, count, done) => {
      copy.set(view(address, count), done);
    });
    return copy;
  }

  /** Adds bytes at the front and returns them to be filled, or undefined without the headroom. */
  prepend(count: number): Uint8Array | undefined {
    if (checkCount(count) > this.headroom || this.length + count > Limit.Length) return undefined;
    addToField(this.handle, Meta.Data, -count);
    resize(this.handle, this.handle, count);
    return view(field(this.handle, Meta.Data), count);
  }

  /** Adds bytes at the end and returns them to be filled, or undefined without the tailroom. */
  append(count: number): Uint8Array | undefined {
    const last = lastSegmentOf(liveHandle(this));
    if (checkCount(count) > tailroomOf(last) || this.length + count > Limit.Length)
      return undefined;
    const end = field(last, Meta.Data) + field(last, Meta.DataLength);
    resize(this.handle, last, count);
    return view(end, count);
  }

  /** Removes bytes from the front. False, and nothing done, if the first segment has fewer. */
  adjust(count: number): boolean {
    const packet = liveHandle(this);
    if (checkCount(count) > field(packet, Meta.DataLength)) return false;
    addToField(packet, Meta.Data, count);
    resize(packet, packet, -count);
    return true;
  }

  /** Removes bytes from the end. False, and nothing done, if the last segment has fewer. */
  trim(count: number): boolean {
    const last = lastSegmentOf(liveHandle(this));
    if (checkCount(count) > field(last, Meta.DataLength)) return false;
    resize(this.handle, last, -count);
    return true;
  }

  /** Keeps the first `length` bytes, across segments, and frees the segments that this empties. */
  truncate(length: number): void {
    checkRange(liveHandle(this), 0, length);
    core.truncate(this.handle, length);
  }

  /**
   * Adds another packet's segments to the end. They are then this packet's, and freed with it.
   * @throws `EOVERFLOW` past 65535 segments or 256 MiB.
   */
  chain(tail: Mbuf): void {
    const [packet, other] = [liveHandle(this), liveHandle(tail)];
    if (packet === other) throw new PktError('EINVAL', 'a packet cannot be chained to itself');
    const segments = this.segmentCount + tail.segmentCount;
    if (segments > Limit.Segments || this.length + tail.length > Limit.Length) {
      const limits = `${Limit.Segments} segments and ${Limit.Length} bytes`;
      throw new PktError('EOVERFLOW', `a packet holds at most ${limits}`);
    }
    core.link(packet, lastSegmentOf(packet), other);
  }

  /**
   * Makes the packet one segment that no other shares. What its slot can't hold moves to a buffer
   * from the heap, which is freed with the packet.
   */
  linearize(): void {
    linearize(liveHandle(this));
  }

  /**
   * A new packet with the same metadata that shares the bytes, or undefined if the pool is empty.
   * Each of the two is freed on its own, and a change to one never shows in the other.
   */
  clone(options: { pool?: Mempool } = {}): Mbuf | undefined {
    const twin = core.clone(liveHandle(this), this.#poolFrom('clone', options, ['pool']));
    return twin === 0 ? undefined : mbufAt(twin);
  }

  /**
   * A new packet with the same metadata and a copy of the bytes, or undefined if the pool is empty.
   * The range is cut to the packet's end.
   */
  copy(options: { pool?: Mempool; offset?: number; length?: number } = {}): Mbuf | undefined {
    const packet = liveHandle(this);
    const pool = this.#poolFrom('copy', options, ['pool', 'offset', 'length']);
    const offset = checkInteger('offset', options.offset ?? 0, 0, this.length);
    const wanted = checkInteger('length', options.length ?? this.length, 0, 2 ** 53);
    const length = Math.min(wanted, this.length - offset);
    const copy = allocateSized(pool, length);
    if (copy === 0) return undefined;
    forEachPiece(packet, offset, length, (address, count, done) => {
      core.scatter(copy, done, count, address);
    });
    core.copyMetadata(copy, packet);
    if (length === this.length) addToField(copy, Meta.Uncaptured, field(packet, Meta.Uncaptured));
    return mbufAt(copy);
  }

  /**
   * Makes this empty packet share the bytes of `source`, which has one segment, and take its
   * metadata. Each is still freed on its own.
   */
  attach(source: Mbuf): void {
    const [packet, other] = [liveHandle(this), liveHandle(source)];
    const unused = this.length === 0 && this.segmentCount === 1 && field(packet, Meta.Refs) === 1;
    if (!unused || packet === other || field(packet, Meta.Owner) !== packet) {
      throw new PktError('EBUSY', 'only an empty packet that shares nothing can be attached');
    }
    if (source.segmentCount !== 1)
      throw invalid('segmentCount of the source', '1', source.segmentCount);
    core.attach(packet, field(other, Meta.Owner), field(other, Meta.Data), source.length);
    core.copyMetadata(packet, other);
    this.wireLength = source.wireLength;
  }

  /** Empties the packet: lets go of what it was attached or chained to, and restores the headroom. */
  detach(): void {
    const packet = liveHandle(this);
    core.rebase(packet, packet, packet + Meta.Size + defaultHeadroom(packet), 0);
    this.wireLength = 0;
  }

  /**
   * Gives the packet back to its pool.
   * @throws `EFAULT` if it is free already.
   */
  free(): void {
    if (free(this.handle) === 0) throw notLiveError(this.handle);
  }

  /** Frees the packet at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.free();
  }

  /** One line with the length, type, flags and first bytes. `console.log` shows the same. */
  override toString(): string {
    if (field(this.handle, Meta.State) !== State.Live) return `Mbuf #${this.handle} (freed)`;
    const shown = Math.min(BYTES_SHOWN, field(this.handle, Meta.DataLength));
    const data = field(this.handle, Meta.Data);
    const hex = buffer.toString('hex', data, data + shown).replace(/..(?!$)/g, '$& ');
    const facts = [
      `${this.length} bytes${this.segmentCount > 1 ? ` in ${this.segmentCount} segments` : ''}`,
      ...(this.packetType.classified ? [describePacketType(this.packetType)] : []),
      ...namesOfFlags(field(this.handle, Meta.Flags)),
    ];
    return `Mbuf #${this.handle} (${facts.join(', ')}) <${hex}${shown < this.length ? ' …' : ''}>`;
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return this.toString();
  }

  #poolFrom<T extends { pool?: Mempool }>(
    call: string,
    options: T,
    known: (keyof T & string)[],
  ): number {
    checkOptions(call, options, known);
    return options.pool === undefined ? field(this.handle, Meta.Pool) : poolHandle(options.pool);
  }
}
