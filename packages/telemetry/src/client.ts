import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Duration, PktError } from '@pkt/mbuf';
import {
  checkInteger,
  checkOptions,
  invalid,
  Lifetime,
  realNow,
  show,
  Weight,
} from '@pkt/mbuf/internal';
import { UnixSocket } from '@pkt/sys';
import { type Channel, connectStream, PacketChannel, StreamChannel } from './channel.js';
import { errorOf, failureOf } from './failure.js';
import { decode, type TelemetryValue } from './json.js';
import { checkTimeout } from './options.js';
import { checkPath, prefixDirectory, rootDirectory, SOCKET_NAME, socketPath } from './paths.js';
import { Limit, requestTooLong } from './protocol.js';

/**
 * Which server a {@link TelemetryClient} connects to.
 * @public
 */
export interface TelemetryClientOptions {
  /** The server's file prefix. Default `rte`. */
  filePrefix?: string;
  /** Which of the servers with that prefix: 1 for the socket that ends in `:1`. Default 0. */
  instance?: number;
  /** The socket's file, in place of the two options above. */
  path?: string;
  /** How long to wait to be accepted, for the greeting and for each reply, from 1 ms to a day. Default 10 s. */
  timeout?: Duration;
}

/**
 * A socket in the runtime directory.
 * @public
 */
export interface TelemetryAddress {
  /** Its file prefix. */
  readonly filePrefix: string;
  /** Its number among those with that prefix. */
  readonly instance: number;
  /** Its file. */
  readonly path: string;
}

type Reply = Record<string, TelemetryValue>;

function pathOf({ filePrefix, instance, path }: TelemetryClientOptions): string {
  if (path === undefined) {
    return socketPath(
      prefixDirectory(filePrefix),
      checkInteger('instance', instance ?? 0, 0, 65535),
    );
  }
  if (filePrefix === undefined && instance === undefined) return checkPath(path);
  throw new PktError('EINVAL', 'give either a path, or a file prefix and an instance');
}

const LONGEST_NAP_MS = 50;

async function openOnce(path: string): Promise<Channel> {
  if (process.platform === 'linux') {
    try {
      return new PacketChannel(UnixSocket.connect({ path }), Limit.ReplyBytes);
    } catch (error) {
      if (failureOf(error).code !== 'EPROTOTYPE') throw error;
    }
  }
  return new StreamChannel(await connectStream(path), Limit.ReplyBytes);
}

/** DPDK's backlog holds one or two clients, and nothing signals when it has room again. */
async function open(path: string, timeout: number): Promise<Channel> {
  const deadline = realNow() + timeout;
  for (let nap = 1; ; nap = Math.min(2 * nap, LONGEST_NAP_MS)) {
    try {
      return await openOnce(path);
    } catch (error) {
      if (failureOf(error).code !== 'EAGAIN') throw error;
    }
    if (realNow() >= deadline) {
      const what = `the server at ${show(path)} accepted no client for ${timeout / 1e6} ms`;
      throw new PktError('ETIMEDOUT', what);
    }
    await sleep(nap);
  }
}

function namesIn(directory: string): string[] {
  try {
    return readdirSync(directory).sort();
  } catch {
    return [];
  }
}

/**
 * A connection to the telemetry socket of any program, one of DPDK's included. It keeps the process
 * alive only while it waits for a reply.
 * @public
 */
export class TelemetryClient {
  /** The socket's file. */
  readonly path: string;
  readonly #channel: Channel;
  readonly #timeout: number;
  readonly #lifetime: Lifetime;
  #greeting = { version: '', pid: 0, maxOutputLength: 0 };
  #queue: Promise<unknown> = Promise.resolve();
  #closed = false;

  private constructor(path: string, channel: Channel, timeout: number) {
    this.path = path;
    this.#channel = channel;
    this.#timeout = timeout;
    this.#lifetime = new Lifetime(Weight.Descriptor, channel.close.bind(channel));
  }

  /**
   * Connects, and reads the greeting.
   * @throws `ENOENT` or `ECONNREFUSED` if no server is there, `ECONNRESET` if it is full,
   * `ETIMEDOUT` if it accepts no client.
   */
  static async connect(options: TelemetryClientOptions = {}): Promise<TelemetryClient> {
    checkOptions('TelemetryClient', options, ['filePrefix', 'instance', 'path', 'timeout']);
    const [path, timeout] = [pathOf(options), checkTimeout(options.timeout ?? 10e9)];
    const channel = await open(path, timeout).catch((cause: unknown) => {
      const { code, message } = failureOf(cause);
      const absent = code === 'ENOENT' || code === 'ECONNREFUSED';
      const what = absent ? `no program serves telemetry at ${show(path)}` : message;
      throw new PktError(code, what, { cause });
    });
    const client = new TelemetryClient(path, channel, timeout);
    try {
      const { version, pid, max_output_len: most } = client.#parse(await client.#exchange());
      if (typeof version !== 'string' || typeof pid !== 'number' || typeof most !== 'number') {
        throw new PktError('EPROTO', `${show(path)} does not greet as a telemetry server does`);
      }
      client.#greeting = { version, pid, maxOutputLength: most };
      return client;
    } catch (error) {
      client.close();
      throw error;
    }
  }

  /** The sockets in this user's runtime directory. A program that was killed leaves its own there. */
  static list(): TelemetryAddress[] {
    const root = rootDirectory();
    return namesIn(root).flatMap((filePrefix) =>
      namesIn(join(root, filePrefix))
        .flatMap((name) => {
          const [stem, instance = '0'] = name.split(/:(\d+)$/);
          const path = join(root, filePrefix, name);
          return stem === SOCKET_NAME ? [{ filePrefix, instance: Number(instance), path }] : [];
        })
        .sort((a, b) => a.instance - b.instance),
    );
  }

  /** How the server names itself, such as `DPDK 22.11.0`. */
  get version(): string {
    return this.#greeting.version;
  }

  /** The server's process. */
  get pid(): number {
    return this.#greeting.pid;
  }

  /** The most bytes in one of its replies. */
  get maxOutputLength(): number {
    return this.#greeting.maxOutputLength;
  }

  /** Whether it has been closed, by `close` or because the connection failed. */
  get closed(): boolean {
    return this.#closed;
  }

  /**
   * Runs a command. Calls may overlap, and are answered in order.
   * @returns Its value, which is null if the server doesn't know the command.
   * @throws The reason, if the server gives one for a failure, such as `E2BIG` or `ETIMEDOUT`.
   */
  async query(command: string, params?: string | number): Promise<TelemetryValue> {
    if (typeof command !== 'string' || !command.startsWith('/')) {
      throw invalid('command', 'text that starts with a slash', command);
    }
    const text = await this.queryText(params === undefined ? command : `${command},${params}`);
    const { error, ...reply } = this.#parse(text);
    if (error !== undefined) throw errorOf(failureOf(error));
    return Object.values(reply)[0] ?? null;
  }

  /**
   * Sends a request, such as `/ethdev/stats,0`, and gives the whole reply as it came.
   * @throws `ETIMEDOUT` or `ECONNRESET` if none comes. The client is then closed.
   */
  async queryText(request: string): Promise<string> {
    if (typeof request !== 'string' || !/^[^\n\0]+$/.test(request)) {
      throw invalid('request', 'one line of text', request);
    }
    if (Buffer.byteLength(request) > Limit.RequestBytes) throw requestTooLong();
    const reply = this.#queue.then(() => this.#exchange(request));
    this.#queue = reply.catch(() => {});
    return reply;
  }

  /** Disconnects. Queries in progress fail with `EBADF`. Closing again does nothing. */
  close(): void {
    this.#closed = true;
    this.#lifetime.end();
  }

  /** Closes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  #parse(text: string): Reply {
    try {
      const reply = decode(text);
      if (typeof reply === 'object' && reply !== null && !Array.isArray(reply)) return reply;
    } catch {
      // It is refused below.
    }
    throw new PktError('EPROTO', `${show(this.path)} sent ${show(text)}, not a JSON object`);
  }

  /** Any failure closes the client, since a late reply would pass for the next request's. */
  async #exchange(request?: string): Promise<string> {
    let late = false;
    const timer = setTimeout(() => {
      late = true;
      this.#channel.close();
    }, this.#timeout / 1e6);
    let reply: Buffer | undefined;
    let cause: unknown;
    try {
      if (request !== undefined) await this.#channel.send(request);
      reply = await this.#channel.receive();
    } catch (error) {
      cause = error;
    }
    clearTimeout(timer);
    if (this.#closed) throw new PktError('EBADF', 'the telemetry client is closed');
    if (reply !== undefined && reply.length <= Limit.ReplyBytes) return reply.toString();
    this.close();
    const server = `the server at ${show(this.path)}`;
    if (reply !== undefined) {
      throw new PktError('EMSGSIZE', `${server} sent over ${Limit.ReplyBytes} bytes at once`);
    }
    if (late) throw new PktError('ETIMEDOUT', `${server} was silent for ${this.#timeout / 1e6} ms`);
    const hint = request === undefined ? '; it may have too many clients' : '';
    throw new PktError('ECONNRESET', `${server} closed the connection${hint}`, { cause });
  }
}
