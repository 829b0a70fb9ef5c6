// Relays move packets from one shared ring to another, while more threads churn the same pool.
import { setImmediate } from 'node:timers/promises';
import { Burst, Ring } from '@pkt/mbuf';
import { Crew } from './crew.js';
import { check, type Run, Tally } from './shared.js';

const CHURNERS = 2;
const PASSES_PER_TURN = 64;

export async function stressRings(run: Run): Promise<string> {
  const { pool, workers, packets } = run;
  const outward = new Ring({ name: 'outward', capacity: 4000 });
  const homeward = new Ring({ name: 'homeward', capacity: 3000 });
  const relays = new Crew('relay-worker.js', workers, run);
  const churners = new Crew('churn-worker.js', CHURNERS, run);
  const [fresh, returned] = [new Burst(), new Burst()];
  const tally = new Tally(packets);
  const latestByRelay: number[] = [];
  let made = 0;

  function feed(): number {
    const count = Math.min(fresh.capacity, packets - made);
    if (fresh.length === 0 && count > 0) {
      check(pool.allocateBulk(fresh, count), 'the pool is empty');
      for (const packet of fresh) packet.hash = made++;
    }
    return outward.enqueueBurst(fresh);
  }

  function gather(): number {
    const count = homeward.dequeueBurst(returned);
    for (const { hash: id, port: relay } of returned) {
      check(id > (latestByRelay[relay] ?? -1), "a relay's packets came out of order");
      latestByRelay[relay] = id;
      tally.add(id);
    }
    returned.free();
    return count;
  }

  for (let pass = 0; tally.count + relays.reclaimed < packets; pass++) {
    const moved = gather() + feed();
    if (moved > 0 && pass % PASSES_PER_TURN !== 0) continue;
    await setImmediate();
    if (moved === 0) await homeward.waitForPackets({ timeout: 20e6 });
    for (const crew of [relays, churners]) crew.tend(tally.count);
  }
  await Promise.all([relays.finish(), churners.finish()]);

  const left = outward.length + homeward.length + fresh.length;
  check(left === 0 && tally.count + relays.reclaimed === packets, 'more came out than went in');
  for (const each of [outward, homeward, fresh, returned]) each.close();
  const endings = `${relays.endings + churners.endings} threads ended`;
  return `${tally.count} out + ${relays.reclaimed} reclaimed; ${endings}`;
}
