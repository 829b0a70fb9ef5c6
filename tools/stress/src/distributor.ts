// Packets go through a distributor and then a reorder buffer, which must never have to give up one.
import { Distributor } from '@pkt/distributor';
import { Burst } from '@pkt/mbuf';
import { ReorderBuffer } from '@pkt/reorder';
import { Crew } from './crew.js';
import { FLOWS, flowOf, isDoomed, type Records, tagOf } from './flows.js';
import { check, type Run, sharedWords, Tally } from './shared.js';

const WINDOW = 4096;
const PASSES_PER_TURN = 64;

export async function stressDistributor(run: Run): Promise<string> {
  const { pool, workers, packets, random } = run;
  const idField = ReorderBuffer.sequenceField;
  const tally = new Tally(packets);
  const order = new ReorderBuffer({ window: WINDOW, start: 0 });
  const distributor = new Distributor({
    name: 'stress',
    workers,
    capacity: WINDOW / 2,
    burstSize: random.pick([8, 32, 256]),
    idField,
    onDrop(id, reason) {
      check(reason === 'lost' || isDoomed(id), `packet ${id} was dropped, but by no worker`);
      tally.add(id);
      check(order.markDropped(id) === 'stored', `packet ${id} was reported late`);
    },
    onFailure: () => undefined,
  });
  const records: Records = { holders: sharedWords(FLOWS), latest: sharedWords(FLOWS).fill(-1) };
  const crew = new Crew('distributor-worker.js', workers, run, records);
  const bursts = [new Burst(), new Burst(), new Burst(WINDOW)];
  const [fresh, returned, ordered] = bursts;
  const latest = new Int32Array(FLOWS).fill(-1);
  let made = 0;
  let last = -1;

  function feed(): number {
    const count = Math.min(fresh.capacity, packets - made, WINDOW - order.outstanding);
    if (fresh.length === 0 && count > 0) {
      check(pool.allocateBulk(fresh, count), 'the pool is empty');
      // A few heavy flows are always in flight, and the others move from worker to worker.
      const flows = random.pick([4, FLOWS, FLOWS]);
      for (const packet of fresh) packet.hash = tagOf(random.int(0, flows - 1));
      order.stamp(fresh);
      made += count;
    }
    return distributor.process(fresh);
  }

  function gather(): number {
    const count = distributor.collect(returned);
    for (const packet of returned) {
      const [id, flow] = [idField.get(packet), flowOf(packet.hash)];
      check(id > latest[flow], 'a flow came back out of order');
      check(!isDoomed(id), 'a packet that was freed came back');
      latest[flow] = id;
      tally.add(id);
    }
    check(order.insertBurst(returned) === 'stored', 'the reorder buffer refused a packet');
    order.drain(ordered);
    for (const packet of ordered) {
      check(idField.get(packet) > last, 'the reorder buffer gave packets out of order');
      last = idField.get(packet);
    }
    ordered.free();
    return count;
  }

  for (let pass = 0; tally.count < packets; pass++) {
    const moved = gather() + feed();
    if (moved > 0 && pass % PASSES_PER_TURN !== 0) continue;
    await distributor.wait({ timeout: moved > 0 ? 0 : 20e6 });
    crew.tend(tally.count, (place) => !distributor.stats.workers[place].joined);
  }
  await crew.finish();

  check(order.length === 0 && order.stats.missing === 0, 'the reorder buffer missed a packet');
  for (const each of [distributor, order, ...bursts]) each.close();
  const { accepted, added, collected, dropped, lost, failures } = distributor.stats;
  const balanced = accepted === packets && added === 0 && collected + dropped + lost === packets;
  check(balanced, `the counters don't add up: ${JSON.stringify(distributor.stats)}`);
  const endings = `${crew.endings} threads ended, ${failures} as failures`;
  return `${collected} out + ${dropped} dropped + ${lost} lost; ${endings}`;
}
