import { Burst } from '@pkt/mbuf';
import { collectionsDuring, MixedChain, mixedFrames } from '../mixed-chain.js';
import { check, clock, type Row, type Trial } from '../row.js';

const BATCH_BURSTS = 8;
const BATCHES = 512;

/** Only the chain is timed. Filling, checking and freeing packets are not. */
function chainInMemory(): Trial {
  const chain = new MixedChain();
  const inputs = Array.from({ length: BATCH_BURSTS }, () => new Burst(32));
  const outputs = Array.from({ length: BATCH_BURSTS }, () => new Burst(64));
  return {
    run() {
      let timed = 0;
      for (let batch = 0; batch < BATCHES; batch++) {
        for (const burst of inputs) chain.receive(burst);
        const start = clock();
        for (let index = 0; index < BATCH_BURSTS; index++) {
          chain.process(inputs[index], outputs[index]);
        }
        timed += clock() - start;
        for (const burst of outputs) chain.transmit(burst);
      }
      return { nsPerItem: timed / (BATCHES * BATCH_BURSTS * 32) };
    },
    close: () => check(collectionsDuring(10_000_000) === 0, 'the chain makes garbage'),
  };
}

export const rows: Row[] = [
  {
    id: 'pipeline',
    work: 'classify, GRO, reorder and GSO on mixed traffic, packet',
    dpdk: 'pipeline',
    dpdkArguments: () => mixedFrames().map((frame) => Buffer.from(frame).toString('hex')),
    target: 1,
    ours: chainInMemory,
  },
];
