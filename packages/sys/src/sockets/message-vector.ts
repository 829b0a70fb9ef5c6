import { PktError } from '@pkt/mbuf';
import { checkInteger, checkOptions, invalid } from '@pkt/mbuf/internal';
import type { IoVector } from '../files/io-vector.js';
import { koffi } from '../calls/libc.js';

/** UIO_MAXIOV. */
const MOST_MESSAGES = 1024;
const IOVEC_BYTES = 16;
const WORD = 2 ** 32;

/** A `struct mmsghdr`, in 32-bit words. */
const enum Message {
  Address = 0,
  AddressLength = 2,
  Pieces = 4,
  PieceCount = 6,
  Control = 8,
  ControlLength = 10,
  Flags = 12,
  Length = 14,
  Words = 16,
}

const enum Room {
  Address = 32,
  Control = 224,
  Both = 256,
}

/**
 * A reusable list of messages, for a {@link NetworkSocket} to send or receive in one system call. A
 * message is a run of pieces of an {@link IoVector}, a socket address and control messages.
 * @public
 */
export class MessageVector {
  /** The most messages that it holds. */
  readonly capacity: number;
  /** Holds each message's address and control messages. */
  readonly data: DataView;
  /** @internal */
  readonly address: bigint;
  readonly #pieces: IoVector;
  readonly #piecesLow: number;
  readonly #piecesHigh: number;
  readonly #words: Uint32Array;

  /** Makes a list of 1 to 1024 messages, each with no pieces, address or control messages. */
  constructor(options: { pieces: IoVector; capacity: number }) {
    checkOptions('MessageVector', options, ['pieces', 'capacity']);
    const { pieces, capacity } = options;
    if (typeof pieces?.address !== 'bigint') throw invalid('pieces', 'an IoVector', pieces);
    this.capacity = checkInteger('capacity', capacity, 1, MOST_MESSAGES);
    this.#pieces = pieces;
    this.#piecesLow = Number(pieces.address & 0xffff_ffffn);
    this.#piecesHigh = Number(pieces.address >> 32n);
    const headers = new ArrayBuffer(capacity * Message.Words * 4);
    this.#words = new Uint32Array(headers);
    this.address = koffi().address(this.#words);
    // Shared memory can't be transferred away from under the pointers to it.
    this.data = new DataView(new SharedArrayBuffer(capacity * Room.Both));
    const data = koffi().address(this.data);
    const pointers = new BigUint64Array(headers);
    for (let index = 0; index < capacity; index++) {
      const message = index * Message.Words;
      pointers[(message + Message.Address) >> 1] = data + BigInt(this.addressAt(index));
      pointers[(message + Message.Control) >> 1] = data + BigInt(this.controlAt(index));
    }
  }

  /** Where in `data` a message's address is. It has room for 32 bytes. */
  addressAt(index: number): number {
    return index * Room.Both;
  }

  /** Where in `data` a message's control messages are. They have room for 224 bytes. */
  controlAt(index: number): number {
    return index * Room.Both + Room.Address;
  }

  /**
   * Says which pieces a message has, and how many bytes of address and of control messages. Receiving
   * changes the last two, so set them again before the next time.
   * @throws `ERANGE` if there is no such message or piece, or not that much room.
   */
  set(index: number, piece: number, pieces: number, address: number, control: number): void {
    const whole = index >= 0 && piece >= 0 && pieces >= 0 && address >= 0 && control >= 0;
    const fits = address <= Room.Address && control <= Room.Control;
    if (!whole || !fits || !(index < this.capacity && piece + pieces <= this.#pieces.length)) {
      const parts = `${pieces} pieces from ${piece}, ${address} bytes of address and ${control} of control`;
      throw new PktError('ERANGE', `the vector has no room for a message ${index} with ${parts}`);
    }
    const words = this.#words;
    const message = (index | 0) * Message.Words;
    const low = this.#piecesLow + (piece | 0) * IOVEC_BYTES;
    words[message + Message.AddressLength] = address;
    words[message + Message.Pieces] = low;
    words[message + Message.Pieces + 1] = this.#piecesHigh + (low >= WORD ? 1 : 0);
    words[message + Message.PieceCount] = pieces;
    words[message + Message.ControlLength] = control;
  }

  /** The bytes of a message that were sent or received. */
  lengthOf(index: number): number {
    return this.#words[index * Message.Words + Message.Length];
  }

  /** The bytes of control messages that came with one. */
  controlLengthOf(index: number): number {
    return this.#words[index * Message.Words + Message.ControlLength];
  }

  /** The flags that one was received with, such as `MSG_TRUNC`. */
  flagsOf(index: number): number {
    return this.#words[index * Message.Words + Message.Flags];
  }
}
