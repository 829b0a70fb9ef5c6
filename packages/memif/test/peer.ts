// A memif peer that does just what it is told, written from the protocol and not from our library.
import { setTimeout } from 'node:timers/promises';
import { createMemoryFile, EventCounter, Mapping, poll, UnixSocket } from '@pkt/sys';

export const [ACK, HELLO, INIT, REGION, RING, CONNECT, CONNECTED, DISCONNECT] = [
  1, 2, 3, 4, 5, 6, 7, 8,
];
export const SLOTS = 16;
export const BUFFER = 256;
/** No whole number of pages, so that what follows the region is mapped too. */
export const BYTES = 1024 + 2 * SLOTS * BUFFER;

export async function until(condition) {
  for (const end = Date.now() + 20_000; !condition(); await setTimeout(2)) {
    if (Date.now() > end) throw new Error(`never true: ${condition}`);
  }
}

export class PeerRing {
  constructor(memory, at, interrupt) {
    Object.assign(this, { memory, at, interrupt });
  }
  get masked() {
    return this.memory.readUInt16LE(this.at + 4) === 1;
  }
  set masked(value) {
    this.memory.writeUInt16LE(Number(value), this.at + 4);
  }
  get head() {
    return this.memory.readUInt16LE(this.at + 6);
  }
  set head(index) {
    this.memory.writeUInt16LE(index & 0xffff, this.at + 6);
  }
  get tail() {
    return this.memory.readUInt16LE(this.at + 64);
  }
  set tail(index) {
    this.memory.writeUInt16LE(index & 0xffff, this.at + 64);
  }

  slot(index, changes = {}) {
    const at = this.at + 128 + (index % SLOTS) * 16;
    const fields = { flags: [0, 2], region: [2, 2], length: [4, 4], offset: [8, 4] };
    const slot = {};
    for (const [name, [offset, size]] of Object.entries(fields)) {
      if (name in changes) this.memory.writeUIntLE(changes[name], at + offset, size);
      slot[name] = this.memory.readUIntLE(at + offset, size);
    }
    return slot;
  }

  bytes(index) {
    const { offset, length } = this.slot(index);
    return this.memory.subarray(offset, offset + length);
  }
}

export class Peer {
  held = [];

  keep(thing) {
    this.held.push(thing);
    return thing;
  }

  /** `fields` are [bytes, value] in order. */
  send(type, fields = [], descriptor = undefined) {
    const message = Buffer.alloc(128);
    let at = message.writeUInt16LE(type);
    for (const [size, value] of fields) {
      if (typeof value === 'string') message.write(value, at);
      else message.writeUIntLE(value, at, size);
      at += size;
    }
    if (descriptor) this.socket.sendWithDescriptor(message, descriptor);
    else this.socket.send(message);
  }

  /** Throws the reason of a DISCONNECT. */
  async receive(type = undefined) {
    const message = Buffer.alloc(128);
    await poll([{ descriptor: this.socket, event: 'read' }], { timeout: '20s' });
    const { descriptor } = this.socket.receiveWithDescriptor(message);
    const got = message.readUInt16LE();
    if (got === DISCONNECT) throw new Error(message.toString('utf8', 6).split('\0')[0]);
    if (type !== undefined && got !== type) throw new Error(`got message ${got}, not ${type}`);
    return { type: got, message, descriptor: descriptor && this.keep(descriptor) };
  }

  map(file) {
    const { buffer } = this.keep(new Mapping({ file }));
    return (this.memory = Buffer.from(buffer, 0, buffer.byteLength));
  }

  /** As a client. Each option makes one thing wrong. */
  async connect(path, options = {}) {
    const { version = 0x200, id = 0, mode = 0, secret = '', name = 'mock' } = options;
    const {
      bytes = BYTES,
      high = 0,
      cookie = 0x3e31f20,
      log2 = 4,
      shift = 0,
      region = 0,
    } = options;
    const own = this.keep(createMemoryFile('mock', BYTES));
    const { file = own, ring = 0 } = options;
    const memory = this.map(own);
    this.socket = this.keep(UnixSocket.connect({ path }));
    await this.receive(HELLO);
    this.send(INIT, [
      [2, version],
      [4, id],
      [1, mode],
      [24, secret],
      [32, name],
    ]);
    await this.receive(ACK);
    this.send(
      REGION,
      [
        [2, 0],
        [4, bytes],
        [4, high],
      ],
      file,
    );
    await this.receive(ACK);
    for (const toServer of [1, 0]) {
      const at = toServer * 512;
      const { interrupt = this.keep(EventCounter.create()) } = options;
      const made = (this[toServer ? 'out' : 'in'] = new PeerRing(memory, at, interrupt));
      memory.writeUInt32LE(cookie, at);
      for (let index = 0; index < SLOTS; index++) {
        made.slot(index, { length: BUFFER, offset: 1024 + (toServer * SLOTS + index) * BUFFER });
      }
      this.send(
        RING,
        [
          [2, toServer],
          [2, ring],
          [2, region],
          [4, at + shift],
          [1, log2],
        ],
        interrupt,
      );
      await this.receive(ACK);
    }
    this.send(CONNECT);
    await this.receive(CONNECTED);
    this.in.head = SLOTS;
    this.ours = 'head';
    return this;
  }

  /** As a server of one queue. */
  async accept(path) {
    const listener = this.keep(UnixSocket.listen({ path }));
    await until(() => (this.socket = listener.accept()));
    this.keep(this.socket);
    this.send(HELLO, [
      [32, 'mock'],
      [2, 0x200],
      [2, 0x200],
      [2, 0],
      [2, 0],
      [2, 0],
      [1, 4],
    ]);
    for (;;) {
      const { type, message, descriptor } = await this.receive();
      if (type === CONNECT) break;
      if (type === REGION) this.map((this.file = descriptor));
      if (type === RING) {
        const interrupt = this.keep(EventCounter.duplicate(descriptor.fd));
        const ring = new PeerRing(this.memory, message.readUInt32LE(8), interrupt);
        this[message[2] ? 'in' : 'out'] = ring;
      }
      this.send(ACK);
    }
    this.send(CONNECTED);
    this.ours = 'tail';
    return this;
  }

  /** Publishes slots, each with these fields and with `data` in its buffer. */
  put(...slots) {
    const { out, ours } = this;
    slots.forEach(({ data, ...changes }, index) => {
      const fields = { flags: 0, region: 0, length: data?.length ?? 64, ...changes };
      out.slot(out[ours] + index, fields);
      if (data) out.bytes(out[ours] + index).set(data);
    });
    out[ours] += slots.length;
    if (!out.masked) out.interrupt.signal();
  }

  close() {
    for (const thing of this.held.splice(0)) thing.close();
  }
}
