// The stages that look at each packet by itself, and hold none.
import type { Burst } from '@pkt/mbuf';
import { ChecksumFixer, classify } from '@pkt/net';
import { countOf } from '../terminal.js';
import { describeReasons, type Stage } from './stage.js';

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
  const fixer = new ChecksumFixer({ fillZero: true });
  return {
    name: 'checksums',
    length: 0,
    get stats() {
      const { fixed, left } = fixer.stats;
      return { fixed, left };
    },
    step: inPlace((burst) => fixer.fix(burst)),
    describe() {
      const { fixed, left } = fixer.stats;
      return `fixed ${countOf(fixed, 'packet')}` + describeReasons('left unchecked', left);
    },
  };
}
