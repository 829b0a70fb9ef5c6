// Allocates and frees more than its cache holds, and checks that no other thread gets its packets.
import { parentPort, workerData } from 'node:worker_threads';
import { Burst, Mempool } from '@pkt/mbuf';
import { Random } from '@pkt/testing/random';
import { check, type Job, obey, Order } from './shared.js';

const job = workerData as Job;
const random = new Random(job.seed);
const pool = Mempool.lookup('stress');
const burst = new Burst(600);
const mark = random.u32();

parentPort?.postMessage('working');
for (let working = true; working;) {
  check(pool.allocateBulk(burst, random.int(1, burst.capacity)), 'the pool is empty');
  for (const packet of burst) packet.hash = mark;
  if (random.chance(0.1)) Atomics.wait(job.orders, job.serial, Order.Work, 1);
  working = obey(job);
  for (const packet of burst) check(packet.hash === mark, 'two threads were given one packet');
  burst.free();
}
burst.close();
