// One frame to or from a device in one system call, with no copy on our side.
import { Burst, type Mempool, PktError } from '@pkt/mbuf';
import {
  allocateOwnedBlock,
  core,
  freeBlock,
  linearize,
  List,
  Meta,
  poolHandle,
  show,
  views,
} from '@pkt/mbuf/internal';
import { type Descriptor, IoVector } from '@pkt/sys';
import { meta } from './headers.js';
import { Header } from './virtio.js';

const { i32, u8 } = views;
const { link } = core;

/** The largest IP packet under an Ethernet header with two tags, and a byte to show an overrun. */
const READ_BYTES = 65535 + 22 + 1;
/** IOV_MAX, less the piece for the header. */
const MOST_SEGMENTS = 1023;

/** The segments that one read needs, which the pool must be able to give. */
export function segmentsPerRead(pool: Mempool): number {
  poolHandle(pool);
  const segments = Math.ceil(READ_BYTES / pool.dataRoom);
  if (segments <= Math.min(MOST_SEGMENTS, pool.count)) return segments;
  const has = `the mempool ${show(pool.name)} has ${pool.count} segments of ${pool.dataRoom} bytes`;
  const needs = `${READ_BYTES} bytes in at most ${MOST_SEGMENTS}`;
  throw new PktError('EINVAL', `${has}, and one frame may need ${needs}; raise count or dataRoom`);
}

export class Frames {
  /** The address of the virtio header that `read` fills and `write` sends. */
  readonly header: number;
  readonly #descriptor: Descriptor;
  readonly #pool: Mempool;
  readonly #dataRoom: number;
  /**
   * Empty segments for the next read, since a frame's length is known only after it. The last is
   * filled first, so a small frame uses up one segment and one piece of the vector.
   */
  readonly #spare: Burst;
  readonly #reading: IoVector;
  readonly #writing: IoVector;

  constructor(descriptor: Descriptor, pool: Mempool) {
    const segments = segmentsPerRead(pool);
    const buffer = u8.buffer;
    this.#descriptor = descriptor;
    this.#pool = pool;
    this.#dataRoom = pool.dataRoom;
    this.#spare = new Burst(segments);
    this.header = allocateOwnedBlock(Header.Size, 'a virtio header');
    this.#writing = new IoVector({ buffer });
    this.#reading = new IoVector({ buffer, capacity: 1 + segments });
    this.#reading.push(this.header, Header.Size);
    while (this.#reading.push(0, 0));
  }

  /** Gets ready for a read. False if the pool is empty. */
  refill(): boolean {
    const spare = this.#spare;
    const missing = spare.room;
    if (missing === 0) return true;
    if (!this.#pool.allocateBulk(spare)) return false;
    const end = ((spare.handle + List.Items) >> 2) + spare.capacity;
    for (let piece = 1; piece <= missing; piece++) {
      this.#reading.set(piece, meta(i32[end - piece], Meta.Data), this.#dataRoom);
    }
    return true;
  }

  /**
   * Reads a frame, after `refill`.
   * @returns The handle of a packet that is the caller's, or the name of an error.
   */
  read(): number | string {
    const count = this.#descriptor.read(this.#reading);
    if (typeof count === 'string') return count;
    let left = count - Header.Size;
    if (left >= READ_BYTES) return 'EMSGSIZE';
    const list = this.#spare.handle;
    const first = (list + List.Items) >> 2;
    let unused = this.#spare.capacity;
    const packet = i32[first + unused - 1];
    let last = 0;
    do {
      const segment = i32[first + --unused];
      const length = Math.min(left, this.#dataRoom);
      i32[(list + List.Length) >> 2] = unused;
      i32[(segment + Meta.DataLength) >> 2] = length;
      i32[(segment + Meta.Length) >> 2] = length;
      if (last !== 0) link(packet, last, segment);
      last = segment;
      left -= length;
    } while (left > 0);
    return packet;
  }

  /** Writes a packet, which stays the caller's. Returns a count, or the name of an error. */
  write(packet: number): number | string {
    if (meta(packet, Meta.Segments) > MOST_SEGMENTS) linearize(packet);
    const vector = this.#writing;
    vector.clear();
    vector.push(this.header, Header.Size);
    for (let segment = packet; segment !== 0; segment = meta(segment, Meta.Next)) {
      vector.push(meta(segment, Meta.Data), meta(segment, Meta.DataLength));
    }
    return this.#descriptor.write(vector);
  }

  close(): void {
    this.#spare.close();
    freeBlock(this.header);
  }
}
