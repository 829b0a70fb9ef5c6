// One of the consumers of one ring, and of the producers of another. A packet's hash is its number.
import { parentPort, workerData } from 'node:worker_threads';
import { Burst, Ring } from '@pkt/mbuf';
import { Random } from '@pkt/testing/random';
import { check, dawdle, type Job, obey } from './shared.js';

const job = workerData as Job;
const random = new Random(job.seed);
const outward = Ring.lookup('outward');
const homeward = Ring.lookup('homeward');
const burst = new Burst(64);
let latest = -1;

parentPort?.postMessage('working');
for (let working = true; working;) {
  if (outward.dequeueBurst(burst, random.int(1, burst.capacity)) === 0) {
    outward.waitForPacketsSync({ timeout: 20e6 });
  }
  for (const packet of burst) {
    check(packet.hash > latest, 'a relay got packets out of order');
    latest = packet.hash;
    packet.port = job.serial;
  }
  dawdle(random);
  working = obey(job);
  while (burst.length > 0) if (homeward.enqueueBurst(burst) === 0) homeward.waitForRoomSync();
}
burst.close();
