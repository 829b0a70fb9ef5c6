import { checkInteger, checkOptions, invalid, show } from '../check.js';
import { CHECKED, noteFreeCall } from '../heap/checks.js';
import { PktError } from '../error.js';
import { namesOfFlags } from './flags.js';
import { foreignHeapHint, views } from '../heap/heap.js';
import { core } from '../heap/kernel.js';
import { Heap, Limit, Meta, Probe, State } from '../layout.js';
import type { Mempool } from '../mempool.js';
import { checkRange, PacketBytes, view } from './bytes.js';
import { describePacketType } from './packet-type.js';
import {
  addToField,
  allocateSized,
  defaultHeadroom,
  field,
  forEachPiece,
  headroomOf,
  linearize,
  liveHandle,
  noteChange,
  notLiveError,
  tracePuts,
  poolHandle,
} from './segments.js';

const { i32, u8 } = views;
const { free, lastSegmentOf, tailroomOf } = core;
const BYTES_SHOWN = 32;

// The objects by address, in two levels. A Map's lookup takes as long as a user's whole loop should.
const enum Page {
  Shift = 16,
  /** No two slots start within 128 bytes. */
  SlotShift = 7,
  Slots = 512,
  Mask = 511,
}
const emptyPage = (): (Mbuf | undefined)[] => new Array<undefined>(Page.Slots).fill(undefined);
const NO_PAGE = emptyPage();
const pages = new Array<(Mbuf | undefined)[]>((u8.length >> Page.Shift) + 1).fill(NO_PAGE);

/** Objects that are no longer kept, to learn when a program has let go of them too. */
const watched = new Map<number, WeakRef<Mbuf>>();
const dropped = new FinalizationRegistry<() => void>((action) => action());

function keepMbuf(handle: number): Mbuf {
  if (pages[handle >> Page.Shift] === NO_PAGE) pages[handle >> Page.Shift] = emptyPage();
  const packet = watched.get(handle)?.deref() ?? new Mbuf(handle);
  watched.delete(handle);
  return (pages[handle >> Page.Shift][(handle >> Page.SlotShift) & Page.Mask] = packet);
}

/** The object for a handle that is known to be good. */
export function mbufAt(handle: number): Mbuf {
  const packet = pages[handle >> Page.Shift][(handle >> Page.SlotShift) & Page.Mask];
  // The slots of a later pool may lie a cache line from those of a closed one.
  return packet !== undefined && packet.handle === handle ? packet : keepMbuf(handle);
}

/** Lets go of this thread's objects for a range of the heap. */
export function forgetMbufs(start: number, end: number): void {
  pages.fill(NO_PAGE, (start >> Page.Shift) + 1, end >> Page.Shift);
  for (const handle of watched.keys()) if (handle >= start && handle < end) watched.delete(handle);
}

/** Runs `action` once nothing reaches a slot's object, unless it is asked for again before. */
export function whenDropped(handle: number, action: () => void): void {
  const reference = new WeakRef(mbufAt(handle));
  dropped.register(mbufAt(handle), () => {
    if (watched.get(handle) === reference && watched.delete(handle)) action();
  });
  pages[handle >> Page.Shift][(handle >> Page.SlotShift) & Page.Mask] = undefined;
  watched.set(handle, reference);
}

function checkCount(count: number): number {
  return checkInteger('a number of bytes', count, 0, Limit.Length);
}

function resize(packet: number, segment: number, amount: number): void {
  addToField(segment, Meta.DataLength, amount);
  addToField(packet, Meta.Length, amount);
  noteChange(packet);
}

/**
 * A packet: metadata, and bytes in one segment or a chain of them. Get one from a {@link Mempool}.
 *
 * The object is a cached window on a slot in the heap. Once the packet is freed, don't use the
 * object or views of its bytes: calls throw while the slot is free, but then it is another packet.
 * @public
 */
export class Mbuf extends PacketBytes {
  /** @internal */
  constructor(handle: number) {
    super(handle);
  }

  /**
   * The packet with this {@link PacketMetadata.handle}, which may come from another thread.
   * @throws `EINVAL` if there is none.
   */
  static from(handle: number): Mbuf {
    if (
      typeof handle === 'number' &&
      handle % 64 === 0 &&
      handle > 0 &&
      handle < u8.length &&
      field(handle, Meta.State) === State.Live
    )
      return mbufAt(handle | 0);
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
    if (length < this.length) noteChange(this.handle);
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
    noteChange(packet);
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
    else noteChange(copy);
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
    noteChange(packet);
    this.wireLength = 0;
  }

  /**
   * Gives the packet back to its pool.
   * @throws `EFAULT` if it is free already.
   */
  free(): void {
    if (CHECKED) noteFreeCall([this.handle]);
    if (u8[Heap.Probes + Probe.PoolPut] !== 0) tracePuts([this.handle]);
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
    const bytes = [...u8.subarray(data, data + shown)];
    const hex = bytes.map((byte) => byte.toString(16).padStart(2, '0')).join(' ');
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
