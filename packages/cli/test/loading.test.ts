// After a plain stat of a pipe or a socket, Node stops resolving links, and so loses a pnpm
// package's dependencies or loads it twice. The command imports most of its libraries that late.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { pkt, root, scratch } from '@pkt/testing/process';

const SAMPLE = join(root, 'tools/examples/sample.pcap');

test.each([
  ['standard input', '-', 'new.pcap', []],
  ['standard output', SAMPLE, '-', []],
  ['a file that exists', SAMPLE, 'old.pcap', ['--trace', 'pkt', '--trace-dir', '.']],
])('with %s, every module loads from its real path', (_, from, to, flags) => {
  using directory = scratch();
  writeFileSync(directory.path('old.pcap'), '');
  const { status, stderr } = pkt(['run', from, to, '--gro', '--mtu', '1500', ...flags], {
    cwd: directory.directory,
    input: from === '-' ? readFileSync(SAMPLE) : '',
    env: { ...process.env, NODE_DEBUG: 'esm' },
  });
  const loaded = stderr.match(/(?<=Storing )file:\S+/g);
  expect([status, loaded.some((url) => url.includes('/gro/'))]).toEqual([0, true]);
  expect(loaded.filter((url) => url.includes('/node_modules/@pkt/'))).toEqual([]);
});

test("the packages' dynamic fields fit in a packet together", () => {
  using directory = scratch();
  const flags = ['--workers', '1', '--gro', '--mtu', '1500', '--measure', '--duration', '0'];
  const outcome = pkt([
    'run',
    'udp:127.0.0.1:0',
    directory.path('out.pcapng'),
    ...flags,
    '--no-telemetry',
  ]);
  expect(outcome).toMatchObject({ status: 0, stdout: expect.stringMatching(/^wrote/m) });
});
