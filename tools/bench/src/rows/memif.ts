// Forwarding between two memif ports. It needs dpdk-testpmd and two cores.
//
// The load is a client that only moves the rings' indexes, so the time is all the forwarder's. Each
// has a core to itself, and polls.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { createMemoryFile, EventCounter, Mapping, poll, UnixSocket } from '@pkt/sys';
import type { Descriptor } from '@pkt/sys';
import { EAL_ARGUMENTS } from '@pkt/testing/dpdk';
import { encode, ethernet, ipv4, pattern, udp } from '@pkt/testing/packets';
import { output, pktPath, scratch } from '@pkt/testing/process';
import { check, type Row, type Side } from '../row.js';

const FRAME = encode(ethernet({}, ipv4({}, udp({}, pattern(22)))));
const PACKETS = 2 ** 15;
const LAPS = 64;
const LOG2_SLOTS = 10;
const SLOTS = 2 ** LOG2_SLOTS;
const BUFFER = 2048;
const RING_BYTES = 128 + 16 * SLOTS;
const HALF = RING_BYTES + SLOTS * BUFFER;
const COOKIE = 0x3e3_1f20;

/** In a ring's header, as 16-bit words. */
const enum Word {
  Masked = 2,
  Head = 3,
  Tail = 32,
}

const enum Message {
  Init = 3,
  Region = 4,
  Ring = 5,
  Connect = 6,
  Disconnect = 8,
}

interface Client {
  /** The ring to the server and its buffers, and then the same from it. */
  readonly memory: Buffer;
  readonly interrupt: EventCounter;
  close(): void;
}

/** A client whose every buffer to the server holds the frame. */
async function connect(path: string, id: number): Promise<Client> {
  const socket = UnixSocket.connect({ path });
  const file = createMemoryFile('load', 2 * HALF);
  const mapping = new Mapping({ file });
  const memory = Buffer.from(mapping.buffer, 0, 2 * HALF);
  const interrupts = [EventCounter.create(), EventCounter.create()];
  const hear = async (): Promise<void> => {
    const message = Buffer.alloc(128);
    await poll([{ descriptor: socket, event: 'read' }], { timeout: '30s' });
    const heard = socket.receive(message) === 128 && message[0] !== Message.Disconnect;
    check(heard, 'the forwarder refused to connect');
  };
  const say = (type: Message, words: number[], descriptor?: Descriptor): Promise<void> => {
    const message = new Uint8Array(128);
    new Uint16Array(message.buffer).set([type, ...words]);
    if (descriptor === undefined) socket.send(message);
    else socket.sendWithDescriptor(message, descriptor);
    return hear();
  };
  await hear();
  await say(Message.Init, [0x200, id]);
  await say(Message.Region, [0, 2 * HALF, (2 * HALF) >> 16], file);
  for (const [half, ring] of [0, HALF].entries()) {
    memory.writeUInt32LE(COOKIE, ring);
    memory[ring + 2 * Word.Masked] = 1;
    for (let slot = 0; slot < SLOTS; slot++) {
      const buffer = ring + RING_BYTES + slot * BUFFER;
      memory.writeUInt32LE(FRAME.length, ring + 128 + 16 * slot + 4);
      memory.writeUInt32LE(buffer, ring + 128 + 16 * slot + 8);
      if (half === 0) memory.set(FRAME, buffer);
    }
    await say(Message.Ring, [1 - half, 0, 0, ring, ring >> 16, LOG2_SLOTS], interrupts[half]);
  }
  await say(Message.Connect, []);
  const close = (): void => [socket, file, mapping, ...interrupts].forEach((each) => each.close());
  return { memory, interrupt: interrupts[0], close };
}

/** Keeps a ring's worth of packets under way until all are through. Returns ns a packet. */
function pump(from: Client, to: Client): number {
  const inlet = new Uint16Array(from.memory.buffer, 0, 64);
  const outlet = new Uint16Array(to.memory.buffer, HALF, 64);
  const start = outlet[Word.Tail];
  const began = performance.now();
  for (let [offered, arrived] = [0, 0]; arrived < PACKETS;) {
    arrived += (Atomics.load(outlet, Word.Tail) - start - arrived) & 0xffff;
    const next = Math.min(PACKETS, arrived + SLOTS);
    // Writing an index takes its cache line from the forwarder, so it is done seldom.
    if (next - offered >= SLOTS / 4 || (next === PACKETS && offered < next)) {
      offered = next;
      Atomics.store(outlet, Word.Head, start + offered);
      Atomics.store(inlet, Word.Head, start + offered);
      if (Atomics.load(inlet, Word.Masked) === 0) from.interrupt.signal();
    }
    const pause = performance.now() + 0.001;
    check(pause < began + 60_000, 'packets were lost');
    while (performance.now() < pause);
  }
  return ((performance.now() - began) * 1e6) / PACKETS;
}

function forwarding(command: (path: string) => string[], ready: RegExp): Side {
  return async () => {
    const files = scratch();
    const path = files.path('memif.sock');
    const [program, ...args] = command(path);
    const child = spawn('taskset', ['-c', '1', program, ...args]);
    output('taskset', ['-p', '-c', '0', String(process.pid)]);
    let printed = '';
    for (const pipe of [child.stdout, child.stderr]) pipe.on('data', (text) => (printed += text));
    process.on('exit', () => child.kill('SIGKILL'));
    const until = async (pattern: RegExp): Promise<void> => {
      while (!pattern.test(printed)) {
        check((child.exitCode ?? child.signalCode) === null, `${program} ended: ${printed}`);
        await setTimeout(20);
      }
    };
    await until(ready);
    const [from, to] = [await connect(path, 0), await connect(path, 1)];
    // testpmd can crash if a client connects while it forwards, so it starts only now.
    child.stdin.write('start\n');
    await until(/Bridging|packet forwarding - ports/);
    // Stopped between its rounds, or testpmd would spin through the other side's.
    child.kill('SIGSTOP');
    return {
      run() {
        const last = to.memory.subarray(2 * HALF - BUFFER).fill(0);
        child.kill('SIGCONT');
        const laps = Array.from({ length: LAPS }, () => pump(from, to));
        child.kill('SIGSTOP');
        check(last.subarray(0, FRAME.length).equals(FRAME), 'a packet was changed');
        // Both forwarders spin, so CPU time says nothing. On a busy machine the best lap stands in.
        if (process.env.BENCH_CPU_TIME !== undefined) return { nsPerItem: Math.min(...laps) };
        return { nsPerItem: laps.reduce((sum, lap) => sum + lap) / LAPS };
      },
      async close() {
        child.kill('SIGKILL');
        await once(child, 'close');
        for (const client of [from, to]) client.close();
        files.remove();
      },
    };
  };
}

function bridge(path: string): string[] {
  const ports = [0, 1].map((id) => `memif:${path},role=server,id=${id},polling`);
  return [process.execPath, pktPath, 'bridge', ...ports, '--no-telemetry'];
}

function testpmd(path: string): string[] {
  const device = (id: number): string =>
    `--vdev=net_memif${id},role=server,id=${id},socket=${path},socket-abstract=no`;
  return [
    ...['stdbuf', '-oL', 'dpdk-testpmd', ...EAL_ARGUMENTS, '--lcores', '0@1,1@1'],
    ...[device(0), device(1), '--', '--forward-mode=io', '--total-num-mbufs=16384'],
    ...['--interactive', '--no-mlockall', '--disable-link-check', '--no-flush-rx'],
  ];
}

export const rows: Row[] = [
  {
    id: 'memif',
    work: 'pkt bridge between two memif ports, a packet of 64 bytes',
    ours: forwarding(bridge, /Waiting for a client/),
    peers: { 'dpdk-testpmd': forwarding(testpmd, /testpmd>/) },
    target: 1.4,
    warmUps: 3,
    rounds: 11,
  },
];
