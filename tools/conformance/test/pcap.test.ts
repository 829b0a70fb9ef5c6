import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { afterAll, describe, expect, test } from '@jest/globals';
import { Burst, Mempool } from '@pkt/mbuf';
import { createCapture, openCapture, readCapture } from '@pkt/pcap';
import { corpus } from '@pkt/testing/corpus';
import { dissect } from '@pkt/testing/packets';
import { output, root, run, scratch } from '@pkt/testing/process';
import { record } from '@pkt/testing/record';

const SAMPLE = join(root, 'tools/examples/sample.pcap');
const sources = [...(await corpus()).map(({ path }) => path), SAMPLE];
const mixed = (path) => /multilink|multisection/.test(path);
const pool = new Mempool();
const directory = scratch();
afterAll(() => (pool.close(), directory.remove()));

async function copy(source, name) {
  using burst = new Burst(32);
  await using input = await openCapture(source, { pool });
  await using writer = await createCapture(directory.path(name), { like: input });
  while (await input.receive(burst)) await writer.transmit(burst);
  return directory.path(name);
}

/**
 * What tshark finds in files. It takes long to start, so Wireshark's mergecap first puts them end to
 * end. Its own rows for custom blocks are left out, and a packet without a time has time 0.
 */
function framesOf(...paths) {
  let [path] = paths;
  if (paths.length > 1) {
    path = directory.path('merged.pcapng');
    output('mergecap', ['-a', '-I', 'none', '-w', path, ...paths]);
  }
  const fields = ['encap_type', 'time_epoch', 'len', 'cap_len', 'md5_hash', 'comment'];
  return output('tshark', [
    ...['-r', path, '-n', '-o', 'frame.generate_md5_hash:TRUE', '-T', 'fields'],
    ...['--disable-protocol', 'ip', '--disable-protocol', 'ipv6'],
    ...[...fields, 'interface_name'].flatMap((field) => ['-e', `frame.${field}`]),
  ])
    .split('\n')
    .map((line) => line.split('\t'))
    .filter(([link]) => link !== '')
    .map(([link, time, wire, captured, md5, comments, name]) => {
      return { link, time: time || '0.000000000', wire, captured, md5, comments, name };
    });
}

function asTshark({ bytes, wireLength, timestamp = 0n, comments }) {
  // Wireshark takes a negative count of microseconds for an unsigned one.
  const time = timestamp < 0n ? BigInt.asUintN(64, timestamp / 1000n) * 1000n : timestamp;
  return {
    time: String(time)
      .padStart(10, '0')
      .replace(/\d{9}$/, '.$&'),
    wire: String(wireLength),
    captured: String(bytes.length),
    md5: createHash('md5').update(bytes).digest('hex'),
    comments: comments.join(),
  };
}

const nameless = (frame) => ({ ...frame, name: '' });
const classic = sources.filter((path) => !path.endsWith('.pcapng'));
const groups = [
  ['the pcap files', classic],
  ...sources.filter((path) => !classic.includes(path)).map((path) => [basename(path), [path]]),
];

describe.each(groups)('%s', (_, paths) => {
  let frames;
  const expected = () => (frames ??= framesOf(...paths));
  const copies = (extension) =>
    Promise.all(paths.map((path, index) => copy(path, `${index}.${extension}`)));

  test('we read what tshark reads', async () => {
    const found = [];
    for (const path of paths)
      for await (const each of readCapture(path)) found.push(asTshark(each));
    expect(expected()).toMatchObject(found);
    expect(found.length).toBeGreaterThan(0);
  });

  test('tshark reads the same in our pcapng', async () => {
    const written = await copies(paths.length > 1 ? 'pcapng.gz' : 'pcapng');
    // tshark 4.0 gives the interfaces of later sections the names of the first section's.
    const comparable = /multisection/.test(paths[0]) ? nameless : (frame) => frame;
    expect(framesOf(...written).map(comparable)).toEqual(expected().map(comparable));
  });

  test('tshark reads the same in our pcap, if one link type allows it', async () => {
    if (paths.some(mixed)) {
      await expect(copies('pcap')).rejects.toMatchObject({ code: 'ENOTSUP' });
    } else {
      const bare = (frame) => ({ ...nameless(frame), comments: '' });
      expect(framesOf(...(await copies('pcap'))).map(bare)).toEqual(expected().map(bare));
    }
  });
});

test.each(['pcap', 'pcapng'])('tcpdump reads our %s, also with no packets', async (format) => {
  const tcpdump = (path) =>
    output('tcpdump', ['-r', '-', '-n', '-xx'], { input: readFileSync(path) });
  expect(tcpdump(await copy(SAMPLE, `a.${format}`))).toBe(tcpdump(SAMPLE));
  await (await createCapture(directory.path(`b.${format}`))).close();
  expect(tcpdump(directory.path(`b.${format}`))).toBe('');
});

test('a full disk leaves an existing file as it was', () => {
  const [disk, program] = [
    directory.path('disk'),
    join(root, 'packages/pcap/test/fixtures/copy.js'),
  ];
  mkdirSync(disk);
  const script = `mount -t tmpfs -o size=64k none "$1" && cd "$1" && echo old > out.pcap &&
    "$2" "$3" "$4" out.pcap; ls -A; cat out.pcap`;
  const args = ['--mount', 'sh', '-c', script, 'sh', disk, process.execPath, program, SAMPLE];
  expect(run('unshare', args)).toMatchObject({ stderr: 'ENOSPC', stdout: 'out.pcap\nold\n' });
});

test('a device is written in place', async () => {
  // Copies of the null and full devices, so that a fault here can't replace the system's.
  output('mknod', [directory.path('null'), 'c', '1', '3']);
  output('mknod', [directory.path('full'), 'c', '1', '7']);
  expect(statSync(await copy(SAMPLE, 'null')).isCharacterDevice()).toBe(true);
  await expect(copy(SAMPLE, 'full')).rejects.toMatchObject({ code: 'ENOSPC' });
});

async function tcpOf(path) {
  const segments = [];
  for await (const { bytes } of readCapture(path)) segments.push({ ...dissect(bytes), bytes });
  return segments.filter(({ tcp }) => tcp !== undefined);
}

test('the sample holds wire-sized TCP over IPv4 and IPv6, with right checksums', async () => {
  const segments = await tcpOf(SAMPLE);
  expect(statSync(SAMPLE).size).toBeLessThan(1e6);
  expect(new Set(segments.map(({ ip }) => ip[0].version))).toEqual(new Set([4, 6]));
  expect(segments.filter(({ wrong, bytes }) => wrong.length > 0 || bytes.length > 1514)).toEqual(
    [],
  );
});

test('the recorder misses nothing of a transfer in VXLAN with offloads', async () => {
  const path = directory.path('recorded.pcap');
  await record(path, { bytes: 2e6, flows: 2, network: 'both', vxlan: 'ipv4', offloads: true });
  const segments = await tcpOf(path);
  const sizes = segments.map(({ payload }) => payload.length);
  expect(sizes.reduce((sum, size) => sum + size)).toBeGreaterThanOrEqual(2e6);
  expect(Math.max(...sizes)).toBeGreaterThan(1500);
  const stacks = segments.map(({ ip }) => ip.map(({ version }) => version).join());
  expect(new Set(stacks)).toEqual(new Set(['4,4', '4,6']));
});
