import { Worker } from 'node:worker_threads';
import { startWorkers } from '@pkt/distributor';
import { Burst, Mempool } from '@pkt/mbuf';
import { check, type Row, type Trial } from '../row.js';

const FLOWS = 256;
const PACKET_BYTES = 64;
/** Every side has this many bursts under way at most. */
const BURSTS = 32;
const PACKETS = 256 * 1024;
const PEER_PACKETS = 16 * 1024;
const ECHO = new URL('../workers/echo.js', import.meta.url);

async function distribute(): Promise<Trial> {
  const pool = new Mempool({ count: 8191 });
  const all = new Burst(BURSTS * 32);
  const burst = new Burst(32);
  while (all.room > 0) {
    const packet = pool.allocate(PACKET_BYTES);
    check(packet !== undefined, 'the pool is empty');
    packet.hash = all.length % FLOWS;
    all.push(packet);
  }
  const group = await startWorkers({ module: ECHO, workers: 1, capacity: all.capacity });
  const { distributor } = group;
  return {
    async run() {
      const first = all.at(0);
      let sent = 0;
      while (all.moveTo(burst) > 0) sent += distributor.process(burst);
      while (sent < PACKETS) {
        if (distributor.collect(burst) === 0) await distributor.wait();
        else sent += distributor.process(burst);
      }
      await distributor.flush();
      distributor.collect(all);
      check(sent === PACKETS && all.room === 0 && all.at(0) === first, 'packets were lost');
      return PACKETS;
    },
    close: () => group.close(),
  };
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
  async function circulate(buffer: ArrayBuffer): Promise<void> {
    for (let trip = 0; trip < PEER_PACKETS / 32 / BURSTS; trip++) {
      buffer = await pool.run(buffer, { transferList: [buffer] });
      check(buffer.byteLength === 32 * PACKET_BYTES, 'packets were lost');
    }
  }
  return {
    async run() {
      await Promise.all(peerBursts().map(circulate));
      return PEER_PACKETS;
    },
    close: () => pool.destroy(),
  };
}

function withPostMessage(): Trial {
  const worker = new Worker(new URL('../workers/message-echo.js', import.meta.url));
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
    ours: distribute,
    peers: { piscina: withPiscina, postMessage: withPostMessage },
  },
];
