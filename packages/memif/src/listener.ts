// A server's socket, which the interfaces of one thread share, each by its id.
import { lstatSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { PktError } from '@pkt/mbuf';
import { show } from '@pkt/mbuf/internal';
import { UnixSocket } from '@pkt/sys';
import { Channel, expect, type Handshake, type Received } from './channel.js';
import { everyTick, watch } from './control.js';
import { Most } from './layout.js';
import { OUR_NAME, VERSION } from './messages.js';
import { socketOf } from './options.js';

/** Callers that haven't said yet which interface they want. */
const MOST_STRANGERS = 32;
const REMEDIES: Record<string, string> = {
  EADDRINUSE: 'stop the server that has it, connect as a client or choose another path',
  EACCES: 'choose a folder that you may write to',
  ENOENT: 'make its folder first',
};

/** An interface, as its listener sees it. */
export interface Host {
  readonly queues: number;
  /** Goes on from a client's first message. */
  admit(channel: Channel, init: Received<'init'>): Handshake;
  /** A client has gone that wanted this interface, or none that there is. */
  parted(channel: Channel, reason: string, refused: boolean): void;
}

const listeners = new Map<string, Listener>();

const inodeOf = (path: string): number | undefined =>
  lstatSync(path, { throwIfNoEntry: false })?.ino;

/** Whether it is the file of a socket whose server has died. */
function isStale(path: string): boolean {
  try {
    if (lstatSync(path).isSocket()) UnixSocket.connect({ path }).close();
    return false;
  } catch (error) {
    return (error as PktError).code === 'ECONNREFUSED';
  }
}

function listen(name: string): UnixSocket {
  const address = socketOf(name);
  try {
    if (!address.abstract && isStale(name)) rmSync(name, { force: true });
    return UnixSocket.listen(address);
  } catch (error) {
    const { code, message } = error as PktError;
    throw new PktError(code, `${message}; ${REMEDIES[code] ?? 'choose another path'}`);
  }
}

export class Listener {
  readonly #key: string;
  readonly #socket: UnixSocket;
  readonly #inode: number | undefined;
  readonly #hosts = new Map<number, Host>();
  readonly #strangers = new Set<Channel>();
  readonly #stopTicking: () => void;

  private constructor(key: string, path: string) {
    this.#key = key;
    this.#socket = listen(path);
    this.#inode = socketOf(path).abstract ? undefined : inodeOf(key);
    this.#stopTicking = everyTick(() => this.#strangers.forEach((channel) => channel.tick()));
    watch(this.#socket, () => this.#accept());
  }

  /** Serves an id on a socket, until the result is called. */
  static serve(path: string, id: number, host: Host): () => void {
    const key = socketOf(path).abstract ? path : resolve(path);
    const listener = listeners.get(key) ?? new Listener(key, path);
    listeners.set(key, listener);
    if (listener.#hosts.has(id)) {
      throw new PktError('EADDRINUSE', `${show(path)} serves the id ${id} already; choose another`);
    }
    listener.#hosts.set(id, host);
    return () => {
      listener.#hosts.delete(id);
      if (listener.#hosts.size === 0) listener.#close();
    };
  }

  #close(): void {
    listeners.delete(this.#key);
    this.#stopTicking();
    for (const channel of this.#strangers) channel.end('the port was closed');
    try {
      // Another server may have put its own file there.
      if (this.#inode !== undefined && inodeOf(this.#key) === this.#inode) rmSync(this.#key);
    } catch {
      // The next server removes it.
    }
    this.#socket.close();
  }

  #accept(): boolean {
    let socket: UnixSocket | undefined;
    try {
      socket = this.#socket.accept();
    } catch {
      // There are no descriptors to spare, so the caller waits.
      return false;
    }
    if (socket === undefined) return true;
    const [oldest] = this.#strangers;
    if (this.#strangers.size === MOST_STRANGERS) oldest.end('too many clients are connecting');
    const wanted: { host?: Host } = {};
    const channel = new Channel(socket, (reason, refused) => {
      this.#strangers.delete(channel);
      for (const host of wanted.host ? [wanted.host] : this.#hosts.values()) {
        host.parted(channel, reason, refused);
      }
    });
    this.#strangers.add(channel);
    channel.start(this.#greet(channel, wanted));
    return true;
  }

  *#greet(channel: Channel, wanted: { host?: Host }): Handshake {
    const last = Math.max(...[...this.#hosts.values()].map(({ queues }) => queues)) - 1;
    channel.send({
      ...{ type: 'hello', name: OUR_NAME, oldest: VERSION, newest: VERSION },
      ...{ lastRegion: Most.Regions - 1, lastRingToClient: last, lastRingToServer: last },
      log2RingSize: Most.Log2RingSize,
    } as const);
    const init = yield* expect('init');
    if (init.version !== VERSION) throw new Error("the client doesn't speak memif 2.0");
    wanted.host = this.#hosts.get(init.id);
    if (wanted.host === undefined) throw new Error(`no interface has the id ${init.id}`);
    this.#strangers.delete(channel);
    yield* wanted.host.admit(channel, init);
  }
}
