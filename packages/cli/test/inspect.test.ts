// What the command shows of a capture, and what it keeps of one.
import { readFileSync, writeFileSync } from 'node:fs';
import { afterAll, expect, test } from '@jest/globals';
import { CaptureBuilder } from '@pkt/testing/captures';
import { pkt, pktPath, run, scratch } from '@pkt/testing/process';
import { pcapOf, segments } from './captures.js';

const directory = scratch();
afterAll(() => directory.remove());
const here = (line, options) => pkt(line.split(' '), { cwd: directory.directory, ...options });
const le = new CaptureBuilder();
const frames = segments(6, { size: 10 }).map(({ bytes }) => bytes);
const way = (direction) => [2, le.number(4, direction)];
const header = [le.number(4, 0x1a2b3c4d), le.number(2, 1, 0), le.number(8, -1)];
const secrets = le.block(10, [le.number(4, 0x544c534b, 4), Buffer.from('keys')]);
const parts = [
  le.block(0x0a0d0d0a, header, [[1, 'red\x1b[31m']]),
  le.interface(1, [[2, 'eth0']], 1500),
  le.interface(1),
  secrets,
  le.packet(frames[0], { ticks: 3_600_000_001n }, [[1, 'two\nlines'], way(1)]),
  le.packet(frames[1], { ticks: 2n ** 52n, id: 1 }, [way(2)]),
  le.block(0x40000bad, [le.number(4, 32473)]),
];
const file = Buffer.concat(parts);
writeFileSync(directory.path('in.pcapng'), file);

test('run copies a capture as it is, to a file or a pipe, or without its secrets', () => {
  expect(here('run in.pcapng out.pcapng').stdout).not.toMatch(/not kept/);
  expect(readFileSync(directory.path('out.pcapng'))).toEqual(file);
  run(
    'sh',
    [
      '-c',
      '"$0" "$1" run in.pcapng - --strip-secrets 2> log | cat > piped',
      process.execPath,
      pktPath,
    ],
    { cwd: directory.directory },
  );
  expect(readFileSync(directory.path('piped'))).toEqual(
    Buffer.concat(parts.filter((part) => part !== secrets)),
  );
  expect(readFileSync(directory.path('log'), 'utf8')).toMatch(
    /^stripped +1 block of decryption secrets$/m,
  );
});

test('the summary names all that pcap has no room for', () => {
  const { stdout } = here('run in.pcapng out.pcap');
  expect(stdout.slice(stdout.indexOf('not kept')).split(/\s{2,}/)).toEqual([
    ...['not kept', '1 block of decryption secrets', '1 file comment', 'the comments of 1 packet'],
    ...['the direction, flags or other options of 2 blocks', '1 custom or unknown block'],
    ...['the description of 2 interfaces', "1 timestamp out of the format's range, clamped\n"],
  ]);
});

test('info tells of secrets and comments, and shows no key', () => {
  const { stdout } = here('info in.pcapng');
  expect(stdout).toMatch(/^Secrets +1 block of decryption secrets \(tls\).*--strip-secrets/m);
  expect(stdout).toContain('red\\u{1b}[31m');
  expect(stdout).not.toMatch(/keys|Rate/);
  expect(JSON.parse(here('info in.pcapng --json').stdout)).toMatchObject({
    ...{ secrets: ['tls'], comments: ['red\x1b[31m'], compression: null },
    ...{ blocks: { secrets: 1, custom: 1 }, sizes: { '0-63': 0, '64-127': 2 } },
  });
});

test('on a terminal, info draws the rate and the sizes', () => {
  // A second of traffic, two of silence and one at half the rate, out of order.
  const late = segments(2500, { gap: 400 }).map((each) => ({ ...each, micros: each.micros + 3e6 }));
  writeFileSync(directory.path('bursts.pcap'), pcapOf([...late, ...segments(5000, { gap: 200 })]));
  const command = `'${process.execPath}' '${pktPath}' info bursts.pcap`;
  const env = { ...process.env, TERM: 'xterm', NO_COLOR: '1' };
  const { stdout } = run('script', ['-qc', command, '/dev/null'], {
    cwd: directory.directory,
    env,
  });
  expect(stdout).toMatch(
    /^Rate +22\.7 Mbit\/s; at most 6\d\.\d Mbit\/s\r\n +█{15}[▁▂]▁{28}[▁▂][▄▅]{15}\r$/m,
  );
  expect(stdout).toMatch(/^1024-1518 +7,500 +█{24}\r$/m);
});

test('show prints a line for each packet, with its interface, direction and comments', () => {
  expect(here('show in.pcapng').stdout.split('\n')).toEqual([
    expect.stringMatching(/^ {4}1 01:00:00\.000001 eth0 In {2}IP \S+\.1000 > .*length 10$/),
    '      # two\\u{a}lines',
    expect.stringMatching(/^ {4}2 \S+ if1 Out IP /),
    '',
  ]);
  expect(JSON.parse(here('show in.pcapng -c 1 -x --json').stdout)).toMatchObject({
    ...{ number: 1, time: '1970-01-01T01:00:00.000001000Z', interface: 'eth0' },
    ...{ direction: 'inbound', comments: ['two\nlines'], bytes: frames[0].toString('hex') },
  });
});

test('show prints what comes before a cut, and ends quietly when its pipe is closed', () => {
  const cut = here('show -', { input: pcapOf(segments(3)).subarray(0, -1) });
  expect([cut.status, cut.stdout.split('\n').length]).toEqual([1, 3]);
  writeFileSync(directory.path('long.pcap'), pcapOf(segments(2000)));
  const script = '"$0" "$1" show long.pcap -x | head -2; echo "${PIPESTATUS[0]}"';
  const { stdout, stderr } = run('bash', ['-c', script, process.execPath, pktPath], {
    cwd: directory.directory,
  });
  expect([stdout, stderr]).toEqual([
    expect.stringMatching(/\n0000 ( \w\w){16} {3}.{16}\n0\n$/),
    '',
  ]);
});

test('gro merges neither opposite directions nor across sections, and blocks keep their places', () => {
  const packets = (directions, from) =>
    directions.map((direction, index) => le.packet(frames[from + index], {}, [way(direction)]));
  const head = [le.section(), le.interface()];
  const input = Buffer.concat([
    ...head,
    ...packets([1, 1, 2, 2], 0),
    secrets,
    ...head,
    ...packets([2, 2], 4),
  ]);
  here('gro - merged.pcapng', { input });
  const lines = here('show merged.pcapng --json').stdout.trim().split('\n').map(JSON.parse);
  expect(lines.map(({ port, direction, length }) => [port, direction, length - 54])).toEqual([
    ...[
      [0, 'inbound', 20],
      [0, 'outbound', 20],
    ],
    [1, 'outbound', 20],
  ]);
  const merged = readFileSync(directory.path('merged.pcapng'));
  expect(merged.indexOf(secrets) + secrets.length).toBe(merged.lastIndexOf(le.section()));
});
