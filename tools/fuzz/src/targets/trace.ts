import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PktError } from '@pkt/mbuf';
import { root } from '@pkt/testing/process';
import type { Random } from '@pkt/testing/random';
import { perfettoJson, type RecordedTrace } from '@pkt/trace';
import { parseImage, recordedTrace } from '@pkt/trace/internal';
import { mutate } from '../mutate.js';
import type { Session, Target } from '../target.js';

const REFUSALS = ['EBADMSG', 'ENOTSUP', 'EPROTO'];
/** A little more than a buffer of the fixture uses of its file, which is padded to whole pages. */
const USED_BYTES = 17_000;

/** What was accepted must be readable to its end. */
function use(trace: RecordedTrace, random: Random): void {
  if (trace.last(1).length > trace.threads.length) throw new Error('last() gave too many events');
  if (!random.chance(0.05)) return;
  const json = JSON.parse([...perfettoJson(trace)].join('')) as { traceEvents: unknown[] };
  if (json.traceEvents.length !== trace.threads.length + trace.length) {
    throw new Error('the export has other events than the trace');
  }
}

function session(fixture: string, streams: string[]): Session {
  const directory = join(root, 'packages/trace/test/fixtures', fixture);
  const load = (name: string): Buffer =>
    readFileSync(join(directory, name)).subarray(0, USED_BYTES);
  const [metadata, seeds] = [load('metadata'), streams.map(load)];
  return {
    run(random) {
      const which = random.int(0, streams.length - 1);
      const inMetadata = random.chance(0.3);
      const text = (inMetadata ? mutate(metadata, random) : metadata).toString();
      const bytes = inMetadata ? seeds[which] : mutate(seeds[which], random);
      let trace: RecordedTrace;
      try {
        trace = recordedTrace(parseImage(text, [[streams[which], bytes]]));
      } catch (error) {
        if (error instanceof PktError && REFUSALS.includes(error.code)) return error.code;
        throw error;
      }
      use(trace, random);
      return 'read';
    },
  };
}

export const targets: Target[] = [
  { id: 'trace-saved', start: () => session('saved-v1', ['channel0_0', 'channel0_1']) },
  { id: 'trace-buffers', start: () => session('buffers-v1', ['ring_0', 'ring_1']) },
];
