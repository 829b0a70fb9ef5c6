// The ring that the kernel writes packets into: TPACKET_V3, which hands over a block of them at a
// time. Version 2 has no such delay, but its frames have one size, and one packet that a virtio
// header can't describe stops it for good on most kernels.
//
// A block is copied into the heap in one step and given back at once. The ring itself lies outside,
// so the kernel can never write to heap memory that was taken back from a thread that ended.
import { allocateOwnedBlock, copyIn, freeBlock, views } from '@pkt/mbuf/internal';
import { Mapping, type NetworkSocket } from '@pkt/sys';
import { explained } from './device.js';
import { Frame, PacketOption, SOL_PACKET } from './linux.js';
import type { Settings } from './options.js';

const { i32, u16 } = views;

const TPACKET_V3 = 2;
/** A block bounds a packet. With a short latency most blocks leave nearly empty, so more are better. */
const [SMALL_BLOCK, LARGE_BLOCK, LARGE_FROM] = [128 << 10, 256 << 10, 8e6];

/** A `struct tpacket_block_desc`. */
const enum Block {
  /** Its lowest bit says that the block is ours. */
  Status = 8,
  Frames = 12,
  FirstFrame = 16,
  Length = 20,
}

export class Ring {
  /** The address in the heap of the frame that `peek` found. */
  frame = 0;
  readonly #socket: NetworkSocket;
  readonly #mapping: Mapping;
  readonly #words: Int32Array;
  readonly #blockSize: number;
  readonly #copy: number;
  /** Where the next block starts in the ring. */
  #block = 0;
  /** Frames in the copy, from `frame` on, and where it ends. */
  #left = 0;
  #end = 0;
  /** Packets that the kernel is known to have put in, less those that were passed. */
  #unread = 0;

  constructor(socket: NetworkSocket, { bufferSize, latency }: Settings) {
    const size = (this.#blockSize = latency < LARGE_FROM ? SMALL_BLOCK : LARGE_BLOCK);
    const blocks = Math.ceil(bufferSize / size);
    // A `struct tpacket_req3`. Frames have no fixed size, but the kernel checks that they add up.
    const request = Int32Array.of(size, blocks, size, blocks, Math.round(latency / 1e6), 0, 0);
    socket.setOption(SOL_PACKET, PacketOption.Version, TPACKET_V3);
    const reasons = { ENOMEM: 'the kernel lacks the memory; lower bufferSize' };
    explained(`make a ring of ${bufferSize} bytes`, reasons, () =>
      socket.setOption(SOL_PACKET, PacketOption.ReceiveRing, new Uint8Array(request.buffer)),
    );
    this.#socket = socket;
    this.#mapping = new Mapping({ file: socket, length: blocks * size });
    this.#words = new Int32Array(this.#mapping.buffer, 0, (blocks * size) >> 2);
    try {
      this.#copy = allocateOwnedBlock(size, "a block of an interface's ring");
    } catch (error) {
      this.#mapping.close();
      throw error;
    }
  }

  /** Whether there are frames that the kernel no longer knows of. */
  get pending(): boolean {
    return this.#left > 0;
  }

  /** Packets that have come and not been passed, as of the last `takeDrops`. */
  get unread(): number {
    return Math.max(0, this.#unread);
  }

  /** Whether there is a packet, which is then at `frame` until `pass`. */
  peek(): boolean {
    for (;;) {
      while (this.#left === 0) if (!this.#load()) return false;
      if (this.#isWritten(this.frame)) return true;
      this.#advance();
    }
  }

  pass(): void {
    this.#unread--;
    this.#advance();
  }

  /** The packets that the kernel has dropped since the last call. */
  takeDrops(): number {
    const [all, drops] = this.#socket.getOption(SOL_PACKET, PacketOption.Statistics, 3);
    this.#unread += (all - drops) >>> 0;
    return drops;
  }

  close(): void {
    this.#mapping.close();
    freeBlock(this.#copy);
  }

  #advance(): void {
    this.frame += i32[(this.frame + Frame.Next) >> 2];
    this.#left--;
  }

  /**
   * The kernel drops a packet that a virtio header can't describe, such as SCTP's large ones, after
   * it has made room for it. That leaves a frame in which only `Next` is true.
   */
  #isWritten(frame: number): boolean {
    const start = u16[(frame + Frame.Start) >> 1];
    const captured = i32[(frame + Frame.Captured) >> 2];
    const size = i32[(frame + Frame.Next) >> 2] || this.#end - frame;
    const sound = start >= Frame.Headers && captured >= 0 && ((start + captured + 7) & ~7) === size;
    return sound && i32[(frame + Frame.Length) >> 2] >= captured;
  }

  #load(): boolean {
    const words = this.#words;
    const block = this.#block;
    if ((Atomics.load(words, (block + Block.Status) >> 2) & 1) === 0) return false;
    const length = Math.min(words[(block + Block.Length) >> 2] >>> 0, this.#blockSize);
    const first = words[(block + Block.FirstFrame) >> 2];
    const frames = words[(block + Block.Frames) >> 2];
    copyIn(this.#copy, new Uint8Array(words.buffer, block, length));
    let count = 0;
    for (let at = first; count < frames && at + Frame.Headers <= length; count++) {
      // Or a frame that is left unwritten on the next lap could pass for this one again.
      words[(block + at + Frame.Start) >> 2] = 0;
      at += i32[(this.#copy + at + Frame.Next) >> 2] >>> 0;
    }
    Atomics.store(words, (block + Block.Status) >> 2, 0);
    this.#block = (block + this.#blockSize) % words.byteLength;
    this.frame = this.#copy + first;
    this.#left = count;
    this.#end = this.#copy + length;
    return true;
  }
}
