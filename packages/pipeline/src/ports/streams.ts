// Ports from streams and iterables of bytes, and the other way round.
import type { Duplex, Readable, Writable } from 'node:stream';
import { type Mempool, PktError } from '@pkt/mbuf';
import { checkBytes, checkChoice, checkOptions, invalid, node } from '@pkt/mbuf/internal';
import { atMost, GRACE } from '../engine/sleeper.js';
import type { Input, Output } from '../options.js';
import { pipeline } from '../pipeline.js';
import { Deframer, frame } from './framing.js';
import { MEMORY_OPTIONS, MemoryPort, type MemoryPortOptions } from './memory.js';

/** Enough to keep bursts full. Past it, the stream is slowed. */
const CAPACITY = 1024;
const PREFIXES = { chunks: 0, uint16: 2, uint32: 4 };

/**
 * How packets lie in a stream: each is one of its `chunks`, or follows its length as a big-endian
 * integer. QEMU's stream netdev has `uint32`, and RFC 4571 `uint16`.
 * @public
 */
export type Framing = 'chunks' | 'uint16' | 'uint32';

/**
 * How to make a {@link streamPort}.
 * @public
 */
export interface StreamPortOptions extends Omit<MemoryPortOptions, 'packets' | 'send'> {
  /** What it receives: a Node or web stream, or any iterable. Without it, nothing ever comes. */
  from?: AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
  /** Where it transmits to: a Node stream. For any other kind, see `send` of {@link MemoryPort}. */
  to?: NodeJS.WritableStream;
  /** Default `chunks`, which a stream of bytes, such as a TCP socket, doesn't keep apart. */
  framing?: Framing;
}

function closedError(): PktError {
  return new PktError('EPIPE', 'the stream was closed while packets were being sent to it');
}

class StreamPort extends MemoryPort {
  readonly #from: StreamPortOptions['from'];
  readonly #to: Writable | undefined;
  #iterator: AsyncIterator<Uint8Array> | Iterator<Uint8Array> | undefined;
  #closing: Promise<void> | undefined;

  constructor({ from, to, framing = 'chunks', ...options }: StreamPortOptions) {
    const prefix = PREFIXES[checkChoice('framing', framing, ['chunks', 'uint16', 'uint32'])];
    const sink = to as Writable | undefined;
    const send =
      sink && ((bytes: Uint8Array) => write(sink, prefix ? frame(bytes, prefix) : bytes));
    super({ name: 'stream', capacity: CAPACITY, ...options, send });
    this.#from = from;
    this.#to = sink;
    // The next write, or closing, reports it.
    sink?.on('error', () => undefined);
    if (from === undefined) return;
    this.#pump(from, prefix).then(
      () => this.end(),
      (error: Error) => this.end(error),
    );
  }

  override close(): Promise<void> {
    return this.#closing?.catch(() => undefined) ?? (this.#closing = this.#release());
  }

  async #pump(from: NonNullable<StreamPortOptions['from']>, prefix: number): Promise<void> {
    // A Node stream's plain iterator destroys it at its end, and a socket's unsent packets with it.
    const iterator = (this.#iterator =
      (from as Readable).iterator?.({ destroyOnReturn: false }) ??
      (Symbol.asyncIterator in from ? from[Symbol.asyncIterator]() : from[Symbol.iterator]()));
    const deframer = prefix === 0 ? undefined : new Deframer(prefix);
    for (let next; (next = await iterator.next()).done !== true;) {
      const chunk = checkBytes('each chunk of the stream', next.value as Uint8Array);
      for (const packet of deframer?.split(chunk) ?? [chunk]) {
        if (this.room === 0) await this.changed.until(() => this.room > 0 || this.ended);
        if (this.ended) return;
        this.write(packet);
      }
    }
    deframer?.checkEnd();
  }

  async #release(): Promise<void> {
    const to = this.#to;
    try {
      await super.close();
      if (to === undefined || to === node?.stdout) return;
      // What it holds is waited for as long as it shrinks.
      const ended = new Promise((resolve) => to.end(resolve));
      for (let left = Infinity; !to.writableFinished && to.writableLength < left;) {
        left = to.writableLength;
        await atMost(GRACE, ended);
      }
      if (to.errored) throw to.errored;
    } finally {
      (this.#from as Partial<Readable> | undefined)?.destroy?.();
      // It may be waiting for a chunk that never comes.
      Promise.resolve(this.#iterator?.return?.()).catch(() => undefined);
    }
  }
}

function write(stream: Writable, chunk: Uint8Array): Promise<void> | undefined {
  if (stream.destroyed || stream.writableEnded) throw stream.errored ?? closedError();
  if (stream.write(chunk)) return undefined;
  return new Promise((resolve, reject) => {
    const settle = (): void => {
      stream.off('drain', settle).off('close', settle).off('error', settle);
      if (stream.errored || stream.destroyed) reject(stream.errored ?? closedError());
      else resolve();
    };
    stream.on('drain', settle).on('close', settle).on('error', settle);
  });
}

/**
 * A port that receives from a stream or an iterable, and transmits to a stream. Each slows the other
 * side, and loses nothing. Closing the port ends both.
 * @public
 */
export function streamPort(options: StreamPortOptions): MemoryPort {
  checkOptions('streamPort', options, ['from', 'to', 'framing', ...MEMORY_OPTIONS]);
  const { from, to } = options;
  const iterable = Object(from) as object;
  if (from !== undefined && !(Symbol.asyncIterator in iterable || Symbol.iterator in iterable)) {
    throw invalid('from', 'a stream or an iterable', from);
  }
  if (to !== undefined && typeof to?.write !== 'function') throw invalid('to', 'a Node stream', to);
  return new StreamPort(options);
}

/**
 * Yields the bytes of each packet that a port receives, as they would be on a wire. It closes the port
 * at the end, or when you leave the loop.
 * @public
 */
export async function* packetsOf(
  port: Input,
): AsyncGenerator<Uint8Array<ArrayBuffer>, void, undefined> {
  const to = new MemoryPort({ name: 'iterable', capacity: CAPACITY });
  const stop = new AbortController();
  let running: Promise<unknown> = Promise.resolve();
  try {
    running = pipeline({ from: port, to }).run({ signal: stop.signal });
    running.catch(() => undefined);
    yield* to;
  } finally {
    stop.abort();
    // Makes room for what is under way, so that the run ends at once.
    const discarding = (async () => {
      for await (const _ of to);
    })();
    await running.finally(() => to.close());
    await discarding;
  }
}

/**
 * A Node stream in object mode, in which each chunk is a packet: it reads what the port receives, and
 * the port transmits what is written. The port is closed when the stream is.
 * @public
 */
export function streamOf(
  port: Input | Output,
  options: { linkType?: number; pool?: Mempool } = {},
): Duplex {
  checkOptions('streamOf', options, ['linkType', 'pool']);
  const { receive, transmit } = (port ?? {}) as Partial<Input & Output>;
  if ((receive ?? transmit) === undefined) throw invalid('port', 'a port', port);
  if (node === undefined) {
    const remedy = 'in a browser, use packetsOf() or a MemoryPort';
    throw new PktError('ENOTSUP', `streamOf() makes a stream of Node's; ${remedy}`);
  }
  const { Duplex } = node.getBuiltinModule('node:stream');
  const near = new MemoryPort({
    ...options,
    name: 'stream',
    capacity: CAPACITY,
    send: (bytes) =>
      stream.destroyed || stream.push(bytes) || new Promise<void>((go) => (wanted = go)),
  });
  let wanted: (() => void) | undefined;
  // Each direction ends by itself, as a socket's do.
  const directions = [
    receive && pipeline({ from: port as Input, to: near, keepOpen: true }),
    transmit && pipeline({ from: near, to: port as Output, keepOpen: true }),
  ];
  const [reading, writing] = directions.map((direction) => direction?.run());
  const stream: Duplex = new Duplex({
    objectMode: true,
    ...{ readable: receive !== undefined, writable: transmit !== undefined },
    read: () => wanted?.(),
    write(chunk: Uint8Array, _, done) {
      near.changed
        .until(() => near.room > 0 || near.ended)
        .then(() => void near.write(chunk))
        .then(() => done(), done);
    },
    final(done) {
      near.end();
      // An output alone is whole, as a file must be, by the time that the stream has finished.
      writing?.then(() => (receive ? undefined : port.close?.())).then(() => done(), done);
    },
    destroy(error, done) {
      wanted?.();
      Promise.all(directions.map(async (direction) => direction?.close()))
        .then(() => near.close())
        .then(() => (error !== null && 'abort' in port ? port.abort?.() : port.close?.()))
        .then(() => done(error), done);
    },
  });
  const fail = (error: Error): void => void stream.destroy(error);
  reading?.then(() => stream.push(null), fail);
  writing?.catch(fail);
  return stream;
}
