import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { startWorkers } from '@pkt/distributor';
import { circulate, packetsOfFlows, PACKET_BYTES } from '../circulate.js';
import { check, type Row, type Trial } from '../row.js';

const FLOWS = 256;
/** Every side has this many bursts under way at most. */
const BURSTS = 32;
const PACKETS = 1024 * 1024;
const PEER_PACKETS = 16 * 1024;
const ECHO = new URL('../workers/echo.js', import.meta.url);
const MESSAGE_ECHO = new URL('../workers/message-echo.js', import.meta.url);
const WAKE_UPS = 9;
/** Long enough for every thread to have gone to sleep. */
const IDLE_MS = 5;

function echo(workers: number, inFlight: number, flows: number): Promise<Trial> {
  return circulate({ module: ECHO, workers }, packetsOfFlows(inFlight, flows), PACKETS);
}

/** The median time of a trip that starts when all is idle. */
async function timeWakeUps(trip: () => Promise<void>): Promise<{ nsPerItem: number }> {
  const times: number[] = [];
  while (times.length < WAKE_UPS) {
    await sleep(IDLE_MS);
    const start = performance.now();
    await trip();
    times.push((performance.now() - start) * 1e6);
  }
  return { nsPerItem: times.sort((a, b) => a - b)[WAKE_UPS >> 1] };
}

async function wakeUp(): Promise<Trial> {
  const burst = packetsOfFlows(1, 1);
  const group = await startWorkers({ module: ECHO, workers: 2 });
  async function trip(): Promise<void> {
    group.distributor.process(burst);
    await group.distributor.wait();
    check(group.distributor.collect(burst) === 1, 'the packet was lost');
  }
  return { run: () => timeWakeUps(trip), close: () => group.close() };
}

function wakeUpWithPostMessage(): Trial {
  const worker = new Worker(MESSAGE_ECHO);
  async function trip(): Promise<void> {
    const buffer = new ArrayBuffer(PACKET_BYTES);
    worker.postMessage(buffer, [buffer]);
    const [reply] = (await once(worker, 'message')) as [ArrayBuffer];
    check(reply.byteLength === PACKET_BYTES, 'the packet was lost');
  }
  return { run: () => timeWakeUps(trip), close: async () => void (await worker.terminate()) };
}

/** The peers' best case: a burst is one buffer, which is transferred and not copied. */
function peerBursts(): ArrayBuffer[] {
  return Array.from({ length: BURSTS }, () => new ArrayBuffer(32 * PACKET_BYTES));
}

async function withPiscina(): Promise<Trial> {
  const { Piscina } = await import('piscina');
  const pool = new Piscina<ArrayBuffer, ArrayBuffer>({
    filename: new URL('../workers/piscina-echo.js', import.meta.url).href,
    minThreads: 1,
    maxThreads: 1,
    concurrentTasksPerWorker: BURSTS,
  });
  async function bounce(buffer: ArrayBuffer): Promise<void> {
    for (let trip = 0; trip < PEER_PACKETS / 32 / BURSTS; trip++) {
      buffer = await pool.run(buffer, { transferList: [buffer] });
      check(buffer.byteLength === 32 * PACKET_BYTES, 'packets were lost');
    }
  }
  return {
    async run() {
      await Promise.all(peerBursts().map(bounce));
      return PEER_PACKETS;
    },
    close: () => pool.destroy(),
  };
}

function withPostMessage(): Trial {
  const worker = new Worker(MESSAGE_ECHO);
  const send = (buffer: ArrayBuffer): void => worker.postMessage(buffer, [buffer]);
  return {
    run: () =>
      new Promise<number>((resolve) => {
        let returned = 0;
        worker.removeAllListeners('message').on('message', (buffer: ArrayBuffer) => {
          returned += buffer.byteLength / PACKET_BYTES;
          if (returned + (BURSTS - 1) * 32 < PEER_PACKETS) send(buffer);
          else if (returned === PEER_PACKETS) resolve(returned);
        });
        peerBursts().forEach(send);
      }),
    close: async () => void (await worker.terminate()),
  };
}

export const rows: Row[] = [
  {
    id: 'distributor',
    work: 'one worker, 256 flows, there and back, packet',
    dpdk: 'distributor',
    target: 1,
    ours: () => echo(1, BURSTS * 32, FLOWS),
    peers: { piscina: withPiscina, postMessage: withPostMessage },
  },
  {
    id: 'distributor-flows',
    work: 'ten times the flows and packets in flight, packet',
    target: 1.5,
    ours: () => echo(1, 10 * BURSTS * 32, 10 * FLOWS),
    peers: { '256 flows': () => echo(1, BURSTS * 32, FLOWS) },
  },
  {
    id: 'distributor-8',
    work: '8 workers with 1024 packets in flight for each, however few the cores, packet',
    ours: () => echo(8, 8192, 8192),
    peers: { '2 workers': () => echo(2, 2048, 2048), '1 worker': () => echo(1, 1024, 1024) },
  },
  {
    id: 'distributor-wake',
    work: 'one packet to one of two idle workers and back, trip',
    ours: wakeUp,
    peers: { postMessage: wakeUpWithPostMessage },
  },
];
