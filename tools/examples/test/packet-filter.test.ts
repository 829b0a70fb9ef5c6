import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { encode, ethernet, ipv4, udp } from '@pkt/testing/packets';
import { root, run, scratch } from '@pkt/testing/process';
import { Random } from '@pkt/testing/random';

const PROGRAM = join(root, 'tools/examples/dist/packet-filter.js');
const words = (...values) => Buffer.from(Uint32Array.from(values).buffer);
const FILE_HEADER = words(0xa1b2c3d4, 0x4_0002, 0, 0, 262144, 1);

function record(payload, index) {
  const datagram = udp({ srcPort: 1024 + (index % 50) }, Buffer.from(payload));
  const frame = encode(ethernet({}, ipv4({}, datagram)));
  return Buffer.concat([words(index, 0, frame.length, frame.length), frame]);
}

test.each([1, 3])('with %i workers it keeps the matching packets, in order', (workers) => {
  using temporary = scratch();
  const [input, output] = [temporary.path('in.pcap'), temporary.path('out.pcap')];
  const random = new Random(workers);
  // Thousands in a row match nothing, and some are longer than a segment.
  const payloads = Array.from({ length: 8000 }, (_, index) => {
    const verb = index > 2000 && index < 5000 ? 'PUT' : random.pick(['GET', 'PUT', 'a GET']);
    return `${verb} ${'x'.repeat(random.chance(0.01) ? 5000 : 20)}!`;
  });
  const records = payloads.map(record);
  writeFileSync(input, Buffer.concat([FILE_HEADER, ...records]));

  const outcome = run(process.execPath, [PROGRAM, input, output, '^GET x+!$', `${workers}`]);
  const kept = records.filter((_, index) => payloads[index].startsWith('GET'));
  expect(outcome).toMatchObject({ status: 0, stdout: `kept ${kept.length} of 8000 packets\n` });
  expect(readFileSync(output).subarray(FILE_HEADER.length).equals(Buffer.concat(kept))).toBe(true);
});

test('a missing input is an error', () => {
  using temporary = scratch();
  const args = [PROGRAM, temporary.path('none.pcap'), temporary.path('out.pcap'), 'x'];
  expect(run(process.execPath, args)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('none.pcap'),
  });
});
