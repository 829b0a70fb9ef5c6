import { Gso, type GsoOptions } from '@pkt/gso';
import { Mempool } from '@pkt/mbuf';
import { countOf, formatCount } from '../terminal.js';
import { describeReasons, type Stage } from './stage.js';

/** Cuts packets that are too large, and passes on unchanged those that it can't cut. */
export function cutStage(options: Omit<GsoOptions, 'pool'>, name: string = 'gso'): Stage {
  // Slots hold only headers and references to payload, so they need only the most that GSO repeats.
  const pool = new Mempool({ name, count: 16384, dataRoom: 1024 });
  const gso = new Gso({ pool, ...options });
  return {
    name,
    length: 0,
    get stats() {
      const { segmented, segments, unparsed, refused } = gso.stats;
      return { segmented, segments, unparsed, refused };
    },
    step: (input, output) => void gso.segmentBurst(input, output),
    describe() {
      const { segmented, segments, unparsed, refused } = gso.stats;
      const done = `cut ${countOf(segmented, 'packet')} into ${formatCount(segments)}`;
      const unmeasured = describeReasons('not measured', { unknownLink: unparsed });
      return done + describeReasons('left too large', refused) + unmeasured;
    },
    close: () => gso.close(),
  };
}
