// The stages that look at each packet by itself, and hold none.
import type { Burst } from '@pkt/mbuf';
import { classify, fixChecksums } from '@pkt/net';
import { countOf } from '../terminal.js';
import type { Stage } from './stage.js';

/** Works on the input only when all of it can move on, so that no packet is seen twice. */
export function inPlace(work: (burst: Burst) => void): Stage['step'] {
  return (input, output) => {
    if (input.length === 0 || input.length > output.room) return;
    work(input);
    input.moveTo(output);
  };
}

export function classifyStage(name: 'classify' | 'reclassify'): Stage {
  return { name, length: 0, stats: {}, step: inPlace(classify) };
}

export function checksumStage(): Stage {
  const stats = { fixed: 0 };
  return {
    name: 'checksums',
    length: 0,
    stats,
    step: inPlace((burst) => (stats.fixed += fixChecksums(burst))),
    describe: () => `fixed ${countOf(stats.fixed, 'packet')}`,
  };
}
