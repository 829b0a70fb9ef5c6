// The end that listens, and checks all that a client offers.
import { views } from '@pkt/mbuf/internal';
import { EventCounter } from '@pkt/sys';
import { type Channel, expect, type Handshake, type Received } from './channel.js';
import { Connection } from './connection.js';
import { Most, Ring, Slot } from './layout.js';
import type { Link } from './link.js';
import { type Host, Listener } from './listener.js';
import { MODES } from './messages.js';
import { SECRET_BYTES, type Settings } from './options.js';
import type { RingPlan } from './rings.js';

function isSameSecret(ours: string, theirs: string): boolean {
  // Bytes that aren't UTF-8 have grown threefold in being read.
  const [a, b] = [ours, theirs].map((text) => Buffer.concat([Buffer.from(text)], 3 * SECRET_BYTES));
  return process.getBuiltinModule('node:crypto').timingSafeEqual(a, b);
}

export class Server extends Connection implements Host {
  readonly queues: number;
  readonly #stopServing: () => void;

  constructor(link: Link, settings: Settings) {
    super(link, settings);
    this.queues = settings.queues;
    this.#stopServing = Listener.serve(settings.path, settings.id, this);
    link.explain('no client has connected');
  }

  override close(): void {
    super.close();
    this.#stopServing();
  }

  *admit(channel: Channel, init: Received<'init'>): Handshake {
    const { id, secret, mode } = this.settings;
    if (secret !== '' && !isSameSecret(secret, init.secret)) {
      throw new Error(init.secret === '' ? 'a secret is needed' : 'the secret is wrong');
    }
    if (MODES[init.mode] !== mode) throw new Error(`the interface's mode is ${mode}`);
    // A client that restarts may call before its last hang-up has been seen.
    this.channel?.read();
    if (this.channel !== undefined) throw new Error(`the id ${id} has a client already`);
    this.channel = channel;
    this.link.release();

    const receiving: RingPlan[] = [];
    const sending: RingPlan[] = [];
    for (let regions = 0; ;) {
      channel.send({ type: 'ack' });
      const message = yield* expect('region', 'ring', 'connect');
      if (message.type === 'connect') break;
      if (message.type === 'region') this.#addRegion(message, regions++);
      else this.#addRing(message, message.toServer & 1 ? receiving : sending);
    }
    const rings = [...receiving, ...sending];
    if (rings.length === 0) throw new Error('the client has no rings');
    if (rings.some(({ address }) => views.i32[(address + Ring.Cookie) >> 2] !== Ring.Magic)) {
      throw new Error("a ring doesn't have memif's cookie");
    }
    this.link.up(init.name, receiving, sending);
    channel.send({ type: 'connected', name: `memif${id}` });
  }

  parted(channel: Channel, reason: string, refused: boolean): void {
    if (channel === this.channel) this.ended(reason, refused);
    else if (refused) this.link.explain(reason, true);
  }

  #addRegion({ index, bytes, bytesHigh, descriptor }: Received<'region'>, next: number): void {
    if (descriptor === undefined) throw new Error('a region came without its file');
    if (index !== next) throw new Error(`expected region ${next}, not ${index}`);
    try {
      this.link.addRegion(descriptor, bytes + bytesHigh * 2 ** 32);
    } catch (cause) {
      const { code, message } = cause as NodeJS.ErrnoException;
      throw code === 'EPERM' ? new Error(`${message}; turn zero-copy off`, { cause }) : cause;
    }
  }

  #addRing(message: Received<'ring'>, rings: RingPlan[]): void {
    const { index, offset, log2Size, descriptor } = message;
    if (descriptor === undefined) throw new Error('a ring came without its eventfd');
    if (index !== rings.length) throw new Error(`expected ring ${rings.length}, not ${index}`);
    if (index >= this.queues) throw new Error(`the interface has only ${this.queues} queues`);
    if (log2Size > Most.Log2RingSize) throw new Error('a ring has over 16384 slots');
    if (message.privateBytes !== 0) throw new Error("private headers aren't supported");
    const region = this.link.region(message.region);
    const size = 2 ** log2Size;
    if (!region || offset % 4 !== 0 || offset + Ring.Slots + size * Slot.Size > region.bytes) {
      throw new Error('a ring is misaligned or lies outside its region');
    }
    const interrupt = this.keep(
      EventCounter.duplicate(descriptor.fd),
      (message.toServer & 1) !== 0,
    );
    rings.push({ address: region.start + offset, size, interrupt });
  }
}
