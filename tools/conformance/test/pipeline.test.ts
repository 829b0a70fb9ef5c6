import { execFile } from 'node:child_process';
import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { corpus } from '@pkt/testing/corpus';
import { pktPath, scratch } from '@pkt/testing/process';

const SETTINGS = [
  'frame.generate_md5_hash:TRUE',
  'tcp.desegment_tcp_streams:FALSE',
  ...['ip', 'tcp', 'udp'].map((protocol) => `${protocol}.check_checksum:TRUE`),
];
const FRAME = ['time_epoch', 'len', 'cap_len', 'md5_hash', 'encap_type', 'comment'];
const FLOW = ['vlan.id', 'ip.src', 'ip.dst', 'ipv6.src', 'ipv6.dst', 'tcp.srcport', 'tcp.dstport'];
const CHECKSUMS = ['ip', 'tcp', 'udp'].map((protocol) => `${protocol}.checksum.status`);
const FIELDS = [
  ...FRAME.map((field) => `frame.${field}`),
  ...[...FLOW, ...CHECKSUMS, 'frame.protocols', 'ip.len', 'ipv6.plen'],
  ...['tcp.seq_raw', 'tcp.payload', 'udp.payload'],
];
const [BAD, GOOD, ILLEGAL] = ['0', '1', '4'];

const work = scratch();
const run = async (command, args) =>
  (await promisify(execFile)(command, args, { maxBuffer: 1 << 28 })).stdout;
const pkt = async (...args) =>
  JSON.parse(await run(process.execPath, [pktPath, ...args, '--json']));

/** Each packet's fields. tshark shows pcapng's custom blocks as frames without a link type. */
async function dissect(path) {
  const options = [
    ...SETTINGS.flatMap((each) => ['-o', each]),
    ...FIELDS.flatMap((f) => ['-e', f]),
  ];
  const lines = await run('tshark', ['-n', '-r', path, '-T', 'fields', ...options]);
  const rows = lines.split('\n').map((line) => line.split('\t'));
  const frames = rows.map((row) => Object.fromEntries(FIELDS.map((name, i) => [name, row[i]])));
  return frames.filter((frame) => frame['frame.encap_type']);
}

// tshark is slow to start, and commands that have nothing to do write the same file.
const dissected = new Map();

async function tshark(path) {
  const digest = hash('sha256', readFileSync(path));
  if (!dissected.has(digest)) dissected.set(digest, await dissect(path));
  return dissected.get(digest);
}

/** For each flow, a count and a sum over its bytes that depends on each one's sequence number. */
function tcpBytes(frames) {
  const flows = {};
  for (const frame of frames.filter((each) => each['tcp.payload'])) {
    const flow = (flows[FLOW.map((field) => frame[field]).join(' ')] ??= { bytes: 0, sum: 0 });
    let sequence = Number(frame['tcp.seq_raw']);
    for (const byte of Buffer.from(frame['tcp.payload'], 'hex')) {
      const mixed = Math.imul(Math.imul(sequence++, 0x9e3779b1) ^ byte, 0x85ebca6b);
      flow.sum = (flow.sum + (mixed ^ (mixed >>> 15))) | 0;
      flow.bytes++;
    }
  }
  return flows;
}

/** tshark reassembles fragments itself. A tunnel's datagrams change with the TCP in them. */
function datagrams(frames) {
  const whole = frames.filter((frame) => frame['udp.payload'] && !frame['tcp.srcport']);
  return whole.map((frame) => frame['udp.payload']).sort();
}

function outermostLength(frame) {
  const version = /:(ip|ipv6)(:|$)/.exec(frame['frame.protocols'])?.[1];
  const length = parseInt(version === 'ip' ? frame['ip.len'] : frame['ipv6.plen']);
  if (version === undefined) return 0;
  return length === 0 ? Number(frame['frame.len']) : length + (version === 'ip' ? 0 : 40);
}

const captures = await corpus();
const rewritten = { gro: 0, gso: 0, run: 0 };

afterAll(() => work.remove());

describe.each(captures)('$name', ({ name, path, recorded }) => {
  const out = (label) => work.path(`${label}-${basename(name, '.gz')}`);
  let original;
  beforeAll(async () => {
    original = await tshark(path);
    expect(original.length).toBeGreaterThan(0);
  });

  test('comes through two workers with the same packets, times and order', async () => {
    await pkt('run', path, out('copy'), '--workers', '2');
    // pcapng's simple packets have no time, and are written with time 0.
    const identity = (frames) =>
      frames.map((frame) => [
        frame['frame.time_epoch'] || '0.000000000',
        ...FRAME.slice(1).map((field) => frame[`frame.${field}`]),
      ]);
    expect(identity(await tshark(out('copy')))).toEqual(identity(original));
  });

  test.each([
    ['gro', []],
    ['gso', []],
    ['run', ['--gro', '--workers', '2', '--mtu', '1500']],
  ])('keeps its payload through pkt %s %j, with right checksums', async (command, flags) => {
    const { stages, output } = await pkt(command, path, out(command), ...flags);
    const frames = await tshark(out(command));
    expect(frames).toHaveLength(output.packets);
    expect(tcpBytes(frames)).toEqual(tcpBytes(original));
    expect(datagrams(frames)).toEqual(datagrams(original));

    const known = new Set(original.map((frame) => frame['frame.md5_hash']));
    const ours = frames.filter((frame) => !known.has(frame['frame.md5_hash']));
    for (const frame of ours) {
      const statuses = CHECKSUMS.flatMap((field) => frame[field].split(','));
      expect(statuses.filter((status) => status === BAD || status === ILLEGAL)).toEqual([]);
      if (frame['tcp.srcport']) expect(frame['tcp.checksum.status']).toBe(GOOD);
    }
    rewritten[command] += ours.length;
    if (stages.gro && recorded && !recorded.offloads) {
      expect(stages.gro.absorbed).toBeGreaterThan(500);
    }
    if (command === 'gro') return expect(ours).toHaveLength(stages.gro.merged);
    const refused = Object.values(stages.gso.refused).reduce((sum, count) => sum + count);
    expect(frames.filter((frame) => outermostLength(frame) > 1500)).toHaveLength(refused);
    if (recorded || /^(gso|bigtcp|tso)/.test(name)) expect(refused).toBe(0);
  });
});

test('the captures gave each command work', () => {
  expect(Math.min(...Object.values(rewritten))).toBeGreaterThan(100);
});
