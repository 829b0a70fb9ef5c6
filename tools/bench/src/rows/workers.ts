// What threads give a job that is all computation, by its cost. The side "no worker" does it in the
// main thread, and so shows the cost of a packet. A ratio under 1 means that two workers pay.
import type { Burst } from '@pkt/mbuf';
import { circulate, packetsOfFlows } from '../circulate.js';
import { check, type Row, type Trial } from '../row.js';
import crunch, { mix } from '../workers/crunch.js';

const CRUNCH = new URL('../workers/crunch.js', import.meta.url);
const IN_FLIGHT = 2048;

function tripsFor(steps: number): number {
  return Math.max(2 * IN_FLIGHT, 16e6 / (steps + 32));
}

/** Checks and clears the results of a sample, which costs too little to show. */
function checkResults(packets: Burst, steps: number): void {
  for (let index = 0; index < packets.length; index += 256) {
    const packet = packets.at(index);
    check(packet.port === mix(packet.hash | 1, steps), 'a packet was not worked on');
    packet.port = 0;
  }
}

async function withWorkers(workers: number, steps: number): Promise<Trial> {
  const packets = packetsOfFlows(IN_FLIGHT, IN_FLIGHT);
  const trial = await circulate({ module: CRUNCH, workers, data: steps }, packets, tripsFor(steps));
  return {
    ...trial,
    async run() {
      const trips = await trial.run();
      checkResults(packets, steps);
      return trips;
    },
  };
}

function inPlace(steps: number): Trial {
  const packets = packetsOfFlows(IN_FLIGHT, IN_FLIGHT);
  return {
    run() {
      let trips = 0;
      for (; trips < tripsFor(steps); trips += IN_FLIGHT)
        crunch(packets, { worker: 0, data: steps });
      checkResults(packets, steps);
      return trips;
    },
  };
}

export const rows: Row[] = [16, 64, 256, 1024, 8192].map((steps) => ({
  id: `workers-${steps}`,
  work: `two workers, ${steps} dependent multiplications, packet`,
  ours: () => withWorkers(2, steps),
  peers: { 'no worker': () => inPlace(steps), '1 worker': () => withWorkers(1, steps) },
  target: steps === 256 ? 0.8 : undefined,
  rounds: 11,
}));
