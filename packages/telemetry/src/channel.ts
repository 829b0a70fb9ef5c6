// Whole messages over either kind of socket. On a stream, each is a line.
import type { Socket } from 'node:net';
import { poll, type UnixSocket } from '@pkt/sys';

const NEWLINE = 0x0a;
/** Half of the least buffer that Linux allows. */
const SURE_TO_FIT = 2048;

/** Either call throws if the connection fails. A channel keeps its thread alive only in a call. */
export interface Channel {
  /** The next message, or undefined at the end. One that is too long is cut a byte past the limit. */
  receive(): Promise<Buffer | undefined>;
  send(message: string): Promise<void>;
  close(): void;
}

export class PacketChannel implements Channel {
  readonly #socket: UnixSocket;
  readonly #buffer: Buffer;

  constructor(socket: UnixSocket, limit: number) {
    this.#socket = socket;
    this.#buffer = Buffer.alloc(limit + 1);
  }

  async receive(): Promise<Buffer | undefined> {
    for (;;) {
      // Waiting first gives the others a turn, even if this peer always has more to say.
      await poll([{ descriptor: this.#socket, event: 'read' }]);
      const length = this.#socket.receive(this.#buffer);
      if (length !== undefined) return length === 0 ? undefined : this.#buffer.subarray(0, length);
    }
  }

  async send(message: string): Promise<void> {
    const bytes = Buffer.from(message);
    // One message must fit the socket's buffer, which a system may have set low.
    if (bytes.length > SURE_TO_FIT && this.#socket.sendBufferSize < 2 * bytes.length) {
      this.#socket.sendBufferSize = bytes.length;
    }
    while (this.#socket.send(bytes) === undefined) {
      await poll([{ descriptor: this.#socket, event: 'write' }]);
    }
  }

  close(): void {
    this.#socket.close();
  }
}

export class StreamChannel implements Channel {
  readonly #socket: Socket;
  readonly #limit: number;
  readonly #chunks: AsyncIterator<Buffer, undefined>;
  #rest: Buffer = Buffer.alloc(0);

  constructor(socket: Socket, limit: number) {
    // The call in progress, or the next, fails in its turn.
    this.#socket = socket.on('error', () => {}).unref();
    this.#limit = limit;
    this.#chunks = socket.iterator({ destroyOnReturn: false }) as AsyncIterator<Buffer, undefined>;
  }

  async receive(): Promise<Buffer | undefined> {
    let line = Buffer.alloc(0);
    await new Promise(setImmediate);
    for (;;) {
      const end = this.#rest.indexOf(NEWLINE);
      const piece = end < 0 ? this.#rest : this.#rest.subarray(0, end);
      line = Buffer.concat([line, piece], Math.min(line.length + piece.length, this.#limit + 1));
      if (end >= 0) {
        this.#rest = this.#rest.subarray(end + 1);
        return line;
      }
      this.#socket.ref();
      const { value } = await this.#chunks.next().finally(() => this.#socket.unref());
      if (value === undefined) return undefined;
      this.#rest = value;
    }
  }

  send(message: string): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#socket.write(`${message}\n`, (error) => (error ? reject(error) : resolve()));
    });
  }

  close(): void {
    this.#socket.destroy();
  }
}

export function connectStream(path: string): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const socket = process.getBuiltinModule('node:net').connect(path);
    socket.once('error', reject).once('connect', () => resolve(socket));
  });
}
