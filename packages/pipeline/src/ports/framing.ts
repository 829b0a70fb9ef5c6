// Packets in a stream of bytes, each after its length.
import { PktError } from '@pkt/mbuf';
import { LONGEST_PACKET } from './memory.js';

export function frame(packet: Uint8Array, prefix: number): Uint8Array {
  if (packet.length >= 256 ** prefix) {
    const remedy = "cut it first, or use the framing 'uint32'";
    throw new PktError('EMSGSIZE', `a packet of ${packet.length} bytes can't be framed; ${remedy}`);
  }
  const framed = new Uint8Array(prefix + packet.length);
  for (let at = 0; at < prefix; at++) framed[at] = packet.length >>> (8 * (prefix - 1 - at));
  framed.set(packet, prefix);
  return framed;
}

export class Deframer {
  readonly #prefix: number;
  /** Bytes of the length that have been read, and their value. */
  #digits = 0;
  #length = 0;
  /** A packet that began in an earlier chunk. */
  #partial: Uint8Array | undefined;
  #filled = 0;

  constructor(prefix: number) {
    this.#prefix = prefix;
  }

  *split(chunk: Uint8Array): Generator<Uint8Array> {
    for (let at = 0; ;) {
      for (; this.#digits < this.#prefix && at < chunk.length; this.#digits++) {
        this.#length = this.#length * 256 + chunk[at++];
      }
      if (this.#digits < this.#prefix) return;
      if (this.#length > LONGEST_PACKET) {
        const problem = `the stream announces a packet of ${this.#length} bytes`;
        throw new PktError('EBADMSG', `${problem}, over ${LONGEST_PACKET}; is its framing right?`);
      }
      const piece = chunk.subarray(at, (at += this.#length - this.#filled));
      if (this.#partial !== undefined || piece.length < this.#length) {
        (this.#partial ??= new Uint8Array(this.#length)).set(piece, this.#filled);
        if ((this.#filled += piece.length) < this.#length) return;
      }
      const packet = this.#partial ?? piece;
      [this.#digits, this.#length, this.#partial, this.#filled] = [0, 0, undefined, 0];
      yield packet;
    }
  }

  checkEnd(): void {
    if (this.#digits > 0) throw new PktError('ENODATA', 'the stream ends within a packet');
  }
}
