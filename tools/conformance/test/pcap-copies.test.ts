// Wireshark's tools say the same of a copy as of its original.
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { afterAll, expect, test } from '@jest/globals';
import { createCapture, openCapture } from '@pkt/pcap';
import { pipeline } from '@pkt/pipeline';
import { corpus } from '@pkt/testing/corpus';
import { output, scratch } from '@pkt/testing/process';

const directory = scratch();
afterAll(() => directory.remove());
const contentOf = (path) => (path.endsWith('.gz') ? gunzipSync : Buffer.from)(readFileSync(path));

function describedByWireshark(path) {
  const facts = output('capinfos', [path]).replace(/^(File name|File size|SHA|RIPEMD).*\n/gm, '');
  return facts + output('tshark', ['-r', path, '-n', '-V'], { maxBuffer: 1 << 30 });
}

test.each(await corpus())('a pipeline with no stage copies $name', async ({ name, path }) => {
  const copy = directory.path(name);
  await pipeline({ from: await openCapture(path), to: await createCapture(copy) }).run();
  // tshark is slow, and can't tell files apart whose bytes are the same.
  const same = contentOf(copy).equals(contentOf(path));
  expect(same || describedByWireshark(copy) === describedByWireshark(path)).toBe(true);
});
