// Checks that it alone has each flow, and gets it in order. It drops some packets, and comes and goes.
import { parentPort, workerData } from 'node:worker_threads';
import { DistributorWorker } from '@pkt/distributor';
import { Burst, type Mbuf, Mempool } from '@pkt/mbuf';
import { ReorderBuffer } from '@pkt/reorder';
import { Random } from '@pkt/testing/random';
import { flowOf, isDoomed, type Records } from './flows.js';
import { check, dawdle, type Job, obey, Order } from './shared.js';

const job = workerData as Job<Records>;
const { holders, latest } = job.data;
const random = new Random(job.seed);
const pool = Mempool.lookup('stress');
const idField = ReorderBuffer.sequenceField;
const scratch = new Burst();
const held: number[] = [];

function claim(packet: Mbuf): boolean {
  const [id, flow] = [idField.get(packet), flowOf(packet.hash)];
  const holder = Atomics.exchange(holders, flow, job.serial);
  if (holder !== job.serial) {
    // A thread that failed let go of nothing. If it is still running, its release will tell.
    const failed = holder !== 0 && Atomics.load(job.orders, holder) !== Order.Work;
    check(holder === 0 || failed, 'two workers have one flow');
    held.push(flow);
  }
  check(id > latest[flow], 'a worker got a flow out of order');
  latest[flow] = id;
  return !isDoomed(id);
}

function release(): void {
  for (let flow; (flow = held.pop()) !== undefined;) {
    check(Atomics.exchange(holders, flow, 0) === job.serial, 'two workers had one flow');
  }
}

const side = new DistributorWorker({ name: 'stress', worker: job.place });
parentPort?.postMessage('working');
for (let working = true; working;) {
  side.getSync({ timeout: 20e6 });
  side.burst.retain(claim);
  pool.allocateBulk(scratch, random.int(1, scratch.capacity));
  dawdle(random);
  working = obey(job);
  scratch.free();
  release();
  if (random.chance(0.002)) {
    side.leave();
    Atomics.wait(job.orders, job.serial, Order.Work, random.float() * 5);
  }
}
side.close();
