import { bytesOf, COLD, COLD_BURSTS, makeBursts, withChecksumsFixed } from '../bursts.js';
import { collectionsDuring, MixedChain, mixedFrames } from '../mixed-chain.js';
import { check, clock, type Row, type Trial } from '../row.js';

const BATCH_BURSTS = 8;
const BATCHES = 512;

/**
 * Only the chain is timed. Filling, checking and freeing packets are not.
 * @param ahead - Bursts that are received before the first is processed.
 */
function chainInMemory(ahead: number): Trial {
  const cold = ahead === COLD_BURSTS;
  const chain = new MixedChain(ahead);
  const [inputs, outputs] = [makeBursts(ahead), makeBursts(BATCH_BURSTS, 64)];
  return {
    output() {
      chain.receive(inputs[0], true);
      chain.process(inputs[0], outputs[0]);
      const frames = bytesOf(outputs[0]);
      chain.transmit(outputs[0]);
      return frames;
    },
    run() {
      let timed = 0;
      for (let batch = 0; batch < BATCHES; batch++) {
        const first = (batch * BATCH_BURSTS) % ahead;
        if (first === 0) for (const burst of inputs) chain.receive(burst, cold);
        const start = clock();
        for (let index = 0; index < BATCH_BURSTS; index++) {
          chain.process(inputs[first + index], outputs[index]);
        }
        timed += clock() - start;
        for (const burst of outputs) chain.transmit(burst);
      }
      return { nsPerItem: timed / (BATCHES * BATCH_BURSTS * 32) };
    },
    close: () => check(cold || collectionsDuring(10_000_000) === 0, 'the chain makes garbage'),
  };
}

const BESIDE_DPDK = {
  dpdk: 'pipeline',
  dpdkInput: mixedFrames,
  comparable: withChecksumsFixed,
  target: 0.6,
};

export const rows: Row[] = [
  {
    id: 'pipeline',
    work: 'classify, GRO, reorder and GSO on mixed traffic, packet',
    ours: () => chainInMemory(BATCH_BURSTS),
    ...BESIDE_DPDK,
  },
  {
    id: 'pipeline-cold',
    work: 'the same over 256 MB, packet',
    ours: () => chainInMemory(COLD_BURSTS),
    ...BESIDE_DPDK,
    ...COLD,
  },
];
