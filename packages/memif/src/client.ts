// The end that connects, and provides the memory.
import { PktError } from '@pkt/mbuf';
import { show } from '@pkt/mbuf/internal';
import { createMemoryFile, EventCounter, UnixSocket } from '@pkt/sys';
import { Channel, expect, type Handshake } from './channel.js';
import { Connection } from './connection.js';
import { Ring, Slot } from './layout.js';
import type { Link } from './link.js';
import { MODES, OUR_NAME, VERSION } from './messages.js';
import { type Settings, socketOf } from './options.js';
import { formatRing, type RingPlan } from './rings.js';

const CACHE_LINE = 64;
const ABSENT = ['ENOENT', 'ECONNREFUSED', 'EAGAIN'];
const REMEDIES: Record<string, string> = {
  EACCES: "run as the socket's owner, or have it let you write to it",
  EPROTOTYPE: "it isn't a memif socket",
};

const alignUp = (bytes: number): number => Math.ceil(bytes / CACHE_LINE) * CACHE_LINE;

export class Client extends Connection {
  /** @throws If the socket is there, and trying again wouldn't help. */
  constructor(link: Link, settings: Settings) {
    super(link, settings);
    const error = this.#dial();
    if (error === undefined) return;
    const remedy = REMEDIES[error.code] ?? 'check the path';
    throw new PktError(error.code, `${error.message}; ${remedy}`);
  }

  override tick(): void {
    super.tick();
    if (this.channel === undefined) this.#dial();
  }

  #dial(): PktError | undefined {
    const { path } = this.settings;
    let socket: UnixSocket;
    try {
      socket = UnixSocket.connect(socketOf(path));
    } catch (error) {
      const absent = ABSENT.includes((error as PktError).code);
      this.link.explain(absent ? `nothing listens on ${show(path)}` : (error as Error).message);
      return absent ? undefined : (error as PktError);
    }
    this.channel = new Channel(socket, (reason, refused) => this.ended(reason, refused));
    this.channel.start(this.#handshake(this.channel));
    return undefined;
  }

  *#handshake(channel: Channel): Handshake {
    const { id, secret, mode, queues, ringSize, bufferSize } = this.settings;
    const hello = yield* expect('hello');
    if (hello.oldest > VERSION || hello.newest < VERSION) {
      throw new Error("the server doesn't speak memif 2.0");
    }
    const version = VERSION;
    channel.send({ type: 'init', version, id, mode: MODES.indexOf(mode), secret, name: OUR_NAME });
    yield* expect('ack');

    // One region: the rings to the server, those from it, and then each one's buffers.
    const sending = Math.min(queues, hello.lastRingToServer + 1);
    const count = sending + Math.min(queues, hello.lastRingToClient + 1);
    const log2Size = Math.min(Math.log2(ringSize), hello.log2RingSize);
    const size = 2 ** log2Size;
    const ringBytes = alignUp(Ring.Slots + size * Slot.Size);
    const bufferBytes = alignUp(size * bufferSize);
    const bytes = count * (ringBytes + bufferBytes);
    const start = this.#share(channel, bytes);
    yield* expect('ack');

    const rings: RingPlan[] = [];
    for (let number = 0; number < count; number++) {
      const toServer = Number(number < sending);
      const index = toServer ? number : number - sending;
      const offset = number * ringBytes;
      const counter = EventCounter.create();
      const interrupt = this.keep(counter, !toServer);
      const buffers = { offset: count * ringBytes + number * bufferBytes, size: bufferSize };
      rings.push({ address: start + offset, size, interrupt, buffers });
      formatRing(rings[number]);
      channel.send(
        { type: 'ring', toServer, index, region: 0, offset, log2Size, privateBytes: 0 },
        counter,
      );
      yield* expect('ack');
    }
    channel.send({ type: 'connect', name: `memif${id}` });
    yield* expect('connected');
    this.link.up(hello.name, rings.slice(sending), rings.slice(0, sending));
  }

  /** Makes the region, offers it and returns its address. */
  #share(channel: Channel, bytes: number): number {
    this.link.release();
    const file = createMemoryFile('pkt-memif', bytes);
    try {
      const start = this.link.addRegion(file, bytes);
      channel.send({ type: 'region', index: 0, bytes, bytesHigh: 0 }, file);
      return start;
    } finally {
      file.close();
    }
  }
}
