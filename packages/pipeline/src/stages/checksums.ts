import { ChecksumFixer, type ChecksumFixerOptions } from '@pkt/net';
import type { Stage } from '../stage.js';

/**
 * A stage that makes checksums right. It counts the packets that it `fixed`, and by reason those that
 * it `left`.
 * @public
 */
export function checksums(options?: ChecksumFixerOptions): Stage {
  const fixer = new ChecksumFixer(options);
  return {
    name: 'checksums',
    get stats() {
      const { fixed, left } = fixer.stats;
      return { fixed, left };
    },
    step(input, output) {
      // All must be able to move on, so that no packet is counted twice.
      if (input.length === 0 || input.length > output.room) return;
      fixer.fix(input);
      input.moveTo(output);
    },
  };
}
