import { constants } from 'node:fs';
import { PktError } from '@pkt/mbuf';
import { checkBytes, checkInteger, checkOptions, invalid, show } from '@pkt/mbuf/internal';
import { adopt } from '../calls/adopt.js';
import { Descriptor } from '../files/descriptor.js';
import { checked, lastErrorCode } from '../calls/errors.js';
import { isLinux, koffi, libc, LINUX_CLOEXEC } from '../calls/libc.js';
import type { MessageVector } from './message-vector.js';

const SOL_SOCKET = 1;
const SO_ATTACH_FILTER = 26;
const INSTRUCTION_BYTES = 8;
/** BPF_MAXINSNS. */
const MOST_INSTRUCTIONS = 4096;
/** A `struct sockaddr_storage`. */
const MOST_ADDRESS_BYTES = 128;
const MOST_INT = 2 ** 31 - 1;

function checkMessages(messages: MessageVector, count: number): bigint {
  if (typeof messages?.controlAt !== 'function') {
    throw invalid('messages', 'a MessageVector', messages);
  }
  checkInteger('count', count, 0, messages.capacity);
  return messages.address;
}

/**
 * A Linux socket of any family, for datagrams in batches. Numbers and structures are the kernel's.
 * @public
 */
export class NetworkSocket extends Descriptor {
  /**
   * Makes a socket.
   * @param options - The arguments of `socket`, and what to call it in messages.
   * @throws `ENOTSUP` on other systems than Linux, and where koffi can't be loaded.
   */
  constructor(options: { name: string; family: number; type: number; protocol?: number }) {
    checkOptions('NetworkSocket', options, ['name', 'family', 'type', 'protocol']);
    const { name, family, type, protocol = 0 } = options;
    if (typeof name !== 'string') throw invalid('name', 'a string', name);
    checkInteger('family', family, 0, 0xffff);
    checkInteger('type', type, 0, 0xf);
    checkInteger('protocol', protocol, 0, 0xffff);
    if (!isLinux) {
      throw new PktError('ENOTSUP', `a NetworkSocket needs Linux, not ${process.platform}`);
    }
    koffi();
    const kind = type | LINUX_CLOEXEC | constants.O_NONBLOCK;
    super(
      adopt(`make a socket for ${show(name)}`, () => libc.socket(family, kind, protocol))!,
      name,
    );
  }

  /** The `struct sockaddr` that it is bound to. */
  get address(): Buffer {
    const [address, length] = [Buffer.alloc(MOST_ADDRESS_BYTES), Int32Array.of(MOST_ADDRESS_BYTES)];
    checked(
      libc.getsockname(this.number, address, length),
      `read the address of ${show(this.name)}`,
    );
    return address.subarray(0, length[0]);
  }

  /** Binds it to a `struct sockaddr`. */
  bind(address: Uint8Array): void {
    const { length } = checkBytes('address', address);
    checked(libc.bind(this.number, address, length), `bind ${show(this.name)}`);
  }

  /** Sets an option to an integer or a structure. */
  setOption(level: number, option: number, value: number | Uint8Array): void {
    const bytes =
      typeof value === 'number'
        ? Int32Array.of(checkInteger('value', value, -MOST_INT - 1, MOST_INT))
        : checkBytes('value', value);
    const action = this.#about('set', level, option);
    checked(libc.setsockopt(this.number, level, option, bytes, bytes.byteLength), action);
  }

  /**
   * Reads an option as 32-bit words.
   * @param words - The most to read, up to 64. Default 1.
   */
  getOption(level: number, option: number, words: number = 1): Uint32Array {
    const value = new Uint32Array(checkInteger('words', words, 1, 64));
    const length = Int32Array.of(value.byteLength);
    const action = this.#about('read', level, option);
    checked(libc.getsockopt(this.number, level, option, value, length), action);
    return value.subarray(0, Math.ceil(length[0] / 4));
  }

  /**
   * Gives it a classic BPF filter in place of the one that it has.
   * @param program - 1 to 4096 of `struct sock_filter`.
   */
  attachFilter(program: Uint8Array): void {
    const count = checkBytes('program', program).length / INSTRUCTION_BYTES;
    checkInteger("a filter's instructions", count, 1, MOST_INSTRUCTIONS);
    // A `struct sock_fprog`, followed by what it points to, which so lives through the call.
    const memory = new ArrayBuffer(16 + program.length);
    const bytes = new Uint8Array(memory);
    bytes.set(program, 16);
    new BigUint64Array(memory).set([BigInt(count), koffi().address(bytes) + 16n]);
    const result = libc.setsockopt(this.number, SOL_SOCKET, SO_ATTACH_FILTER, bytes, 16);
    checked(result, `attach a filter to ${show(this.name)}`);
  }

  /**
   * Receives into the first `count` messages. It is for data paths, and allocates nothing.
   * @returns How many were received, or the name of the error, such as `EAGAIN`.
   */
  receiveMessages(messages: MessageVector, count: number, flags: number = 0): number | string {
    const result = libc.recvmmsg(this.number, checkMessages(messages, count), count, flags, null);
    return result < 0 ? lastErrorCode() : result;
  }

  /**
   * Sends the first `count` messages, up to one that fails. It is for data paths, and allocates nothing.
   * @returns How many were sent or, if the first failed, the name of the error.
   */
  sendMessages(messages: MessageVector, count: number): number | string {
    const result = libc.sendmmsg(this.number, checkMessages(messages, count), count, 0);
    return result < 0 ? lastErrorCode() : result;
  }

  #about(verb: string, level: number, option: number): string {
    checkInteger('level', level, 0, MOST_INT);
    checkInteger('option', option, 0, MOST_INT);
    return `${verb} the option ${level}/${option} of ${show(this.name)}`;
  }
}
