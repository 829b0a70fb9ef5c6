import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { pkt, root } from '@pkt/testing/process';
import { duration, factor, integer, rate, size } from '../src/values.js';

const COMMANDS = [
  'run',
  'gro',
  'gso',
  'info',
  'show',
  'top',
  'bridge',
  'telemetry',
  'trace',
  'oops',
];

test('--version and --help', () => {
  const { version } = JSON.parse(readFileSync(join(root, 'packages/cli/package.json'), 'utf8'));
  expect(pkt(['--version'])).toMatchObject({ status: 0, stdout: `${version}\n` });
  const listed = pkt(['--help']).stdout.match(/(?<=^ {2})\w+(?= {2})/gm);
  expect(listed).toEqual(COMMANDS);
});

test.each(COMMANDS)('%s --help has examples, and the manual has its flags', (command) => {
  const { status, stdout } = pkt([command, '--help']);
  expect([status, stdout]).toEqual([0, expect.stringMatching(`Examples\n[^]*pkt ${command}`)]);
  const manual = readFileSync(join(root, 'docs/command.md'), 'utf8');
  const flags = stdout.match(/(?<=^ {2}(-\w, )?)--[\w-]+/gm);
  expect(flags.filter((flag) => !manual.includes(flag))).toEqual([]);
});

test.each([
  ['rnu a b', 'did you mean run?'],
  ['run a', 'missing OUT'],
  ['run a b c', 'unexpected argument "c"'],
  ['run a b --wrokers 2', 'did you mean --workers?'],
  ['run a b -gro', 'did you mean --gro?'],
  ['run a b —gro', 'did you mean --gro?'],
  ['run a b --workers 65', '--workers must be a whole number from 0 to 64, not "65"'],
  ['run a b --mtu', '--mtu needs a value'],
  ['run a b --gro=yes', '--gro takes no value'],
  ['run a b --timeout 5ms', '--timeout needs --gro'],
  ['gro a b --timeout 5', 'with its unit'],
  ['gso a b --mtu 20', 'from 68'],
  ['run a b --rate 100', 'a rate with its unit'],
  ['run a b --rate 1pps --speed 2', 'not both'],
  ['run tap:a b --queues 2', 'a capture has no queues'],
  ['run tap:a tun:b', 'cannot send tap:a to tun:b'],
  ['run a b --trace (', 'regular expression'],
  ['run a b --trace-mode dicsard', 'did you mean discard?'],
  ['run a b --telemetry --no-telemetry', 'not both'],
  ['run a b --\x1b[2J', '\\u{1b}[2J'],
])('pkt %j is wrong usage', (line, message) => {
  const { status, stdout, stderr } = pkt(line.split(' '));
  expect([status, stdout, stderr]).toEqual([2, '', expect.stringContaining(message)]);
});

test('sizes, durations and numbers are read as people type them', () => {
  const sizes = { '64k': 65536, '1 MiB': 2 ** 20, '1.5K': 1536, ' 1500 ': 1500, '１５００': 1500 };
  for (const [typed, value] of Object.entries(sizes)) {
    expect(size(0, 2 ** 30)(typed, '--size')).toBe(value);
  }
  const times = { '10ms': 1e7, '1.5 s': 1.5e9, '20µs': 2e4, '2\u00a0MIN': 120e9, 0: 0 };
  for (const [typed, value] of Object.entries(times)) expect(duration(typed, '--time')).toBe(value);
  for (const typed of ['', '-1', '1e', '0x10', '1,5', 'Infinity']) {
    expect(() => integer(0, 1e6)(typed, '--n')).toThrow('--n must be');
    expect(() => duration(`${typed}s`, '--time')).toThrow('--time must be');
  }
});

test('rates and speeds are read as people type them', () => {
  const bits = {
    '100Mbit/s': 1e8,
    '1.5 Gbps': 1.5e9,
    '10mbit': 1e7,
    '12MB/s': 96e6,
    '9600 bps': 9600,
  };
  for (const [typed, bitRate] of Object.entries(bits)) expect(rate(typed, '')).toEqual({ bitRate });
  const packets = { '5kpps': 5e3, '100 PPS': 100, '2 Mpps': 2e6, '50 packets/s': 50 };
  for (const [typed, packetRate] of Object.entries(packets)) {
    expect(rate(typed, '')).toEqual({ packetRate });
  }
  for (const typed of ['10M', '0pps', '-1pps', '10MBPS', '1,5Mbps', '10ms']) {
    expect(() => rate(typed, '--rate')).toThrow('--rate must be');
  }
  expect(['2', '.5', '10x', '２×'].map((typed) => factor(typed, ''))).toEqual([2, 0.5, 10, 2]);
  expect(() => factor('0', '--speed')).toThrow('--speed must be');
});
