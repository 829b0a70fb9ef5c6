// Files that Wireshark's tools and the compressors make, and what those tools make of ours.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { afterAll, expect, test } from '@jest/globals';
import { Burst, Mempool } from '@pkt/mbuf';
import { createCapture, openCapture, readCapture } from '@pkt/pcap';
import { cut, merge, pipeline } from '@pkt/pipeline';
import { CaptureBuilder } from '@pkt/testing/captures';
import { encode, ethernet, ipv4, pattern, tcp } from '@pkt/testing/packets';
import { output, pkt, root, scratch } from '@pkt/testing/process';

const SAMPLE = join(root, 'tools/examples/sample.pcap');
const directory = scratch();
afterAll(() => directory.remove());
const at = (name) => directory.path(name);
const shell = (script) =>
  output('bash', ['-c', `set -eo pipefail; ${script}`], { cwd: directory.directory });
const fields = (name, ...names) =>
  shell(
    `tshark -r ${name} -o eth.check_fcs:TRUE -T fields ${names.map((each) => `-e ${each}`).join(' ')}`,
  );
const le = new CaptureBuilder();
shell(`editcap -F pcap -r '${SAMPLE}' few.pcap 1-12`);

async function copy(from, to, stages = [], options = {}) {
  const writer = await createCapture(at(to), options);
  await pipeline({ from: await openCapture(at(from)), stages, to: writer }).run();
  return readFileSync(at(to));
}

async function framesOf(name) {
  const frames = [];
  for await (const { bytes } of readCapture(at(name)))
    frames.push(Buffer.from(bytes).toString('hex'));
  return frames;
}

// editcap can't write ERF. A record has a time, its type, flags, its length, drops and the frame's length.
const erf = (await framesOf('few.pcap')).flatMap((digits) => {
  const frame = Buffer.from(digits, 'hex');
  const lengths = new CaptureBuilder(true).number(2, 18 + frame.length, 0, frame.length, 0);
  return [le.number(4, 0, 1.7e9), Buffer.of(2, 4), lengths, frame];
});
writeFileSync(at('few.erf'), Buffer.concat(erf));

test.each([
  ...['modpcap', 'nokiapcap', 'rh6_1pcap', 'suse6_3pcap', 'nsecpcap'].map(
    (format) => `editcap -F ${format} few.pcap made`,
  ),
  'echo CLIENT_RANDOM 01 02 > keys; editcap --inject-secrets tls,keys --capture-comment hi -a 2:x few.pcap made',
  'editcap -s 60 few.pcap cut; mergecap -I none -w made few.pcap cut',
  'tshark -r few.pcap -x | sed "s/^0000/I\\n&/" | text2pcap -D -N eth7 - made',
])('a copy is the same, byte for byte: %s', async (script) => {
  shell(script);
  expect((await copy('made', 'copy')).equals(readFileSync(at('made')))).toBe(true);
  expect(await framesOf('copy')).toEqual(expect.arrayContaining(await framesOf('few.pcap')));
});

test.each([
  'zstd -c IN',
  'zstd -19 --no-check < IN',
  '(head -c 9999 IN | zstd; tail -c +10000 IN | zstd --long=25)',
  'lz4 -c IN',
  'lz4 -9 -BD -B4 -BX --content-size -c IN',
])('what %s writes is read', async (command) => {
  shell(`${command.replaceAll('IN', `'${SAMPLE}'`)} > packed`);
  expect((await copy('packed', 'copy')).equals(readFileSync(SAMPLE))).toBe(true);
});

test.each([
  ...Object.entries({
    ...{ snoop: 'snoop', netmon2: 'NetMon', nettl: 'nettl', k12text: 'K12' },
    ...{ '5views': '5View', 'commview-ncf': 'NCF ', visual: 'Visual' },
    ...{
      ngsniffer: 'DOS',
      ngwsniffer_2_0: 'NetXray',
      lanalyzer: 'LANalyzer',
    },
  }).map(([format, name]) => [name, `editcap -F ${format} few.pcap made; cat made`]),
  ['ERF', 'cat few.erf'],
  ['a hex dump', 'tshark -r few.pcap -x'],
  ["tcpdump's hex dump", 'tcpdump -nXX -r - < few.pcap'],
])('%s is named, and the command that is given converts it', async (name, script) => {
  shell(`(${script}) > "it's foreign"; rm -f out.pcapng`);
  const { message } = await openCapture(at("it's foreign")).catch((error) => error);
  expect(message.split('convert')[0]).toContain(name);
  shell(message.split('convert it with: ')[1]);
  expect(await framesOf('out.pcapng')).toEqual(await framesOf('few.pcap'));
});

test('text2pcap reads what pkt show -x prints', async () => {
  writeFileSync(at('shown'), pkt(['show', at('few.pcap'), '-x']).stdout);
  shell('text2pcap shown back.pcapng');
  expect(await framesOf('back.pcapng')).toEqual(await framesOf('few.pcap'));
});

test('Wireshark reads the blocks and options that a program writes', async () => {
  const section = { comments: ['of the file'], application: 'a test' };
  await using writer = await createCapture(at('written.pcapng'), { section });
  await writer.writeBlock({
    kind: 'secrets',
    format: 'tls',
    data: Buffer.from('CLIENT_RANDOM 01 02\n'),
  });
  await writer.writeBlock({ kind: 'names', records: [{ address: '192.0.2.9', names: ['nine'] }] });
  using burst = new Burst();
  burst.push(Mempool.default.fromBytes(encode(ethernet({}, ipv4({ src: '192.0.2.9' }, tcp({}))))));
  burst.at(0).setFlag('outbound', true);
  await writer.transmit(burst);
  await writer.writeBlock({ kind: 'statistics', port: 0, timestamp: 1n, dropped: 7n });
  await writer.close();
  expect(shell('capinfos written.pcapng')).toMatch(
    /a test[^]*of the file[^]*stat entries = 1[^]*resolved IPv4 addresses in file: 1[^]*decryption secrets in file: 1/,
  );
  expect(
    shell('tshark -r written.pcapng -Nn -T fields -e ip.src_host -e frame.packet_flags_direction'),
  ).toBe('nine\t0x00000002\n');
});

test('merged and cut frames have the FCS and the snap length that their file declares', async () => {
  const records = [0, 1, 2].map((index) => {
    const frame = encode(
      ethernet({}, ipv4({ id: index, df: true }, tcp({ seq: 1000 * index }, pattern(1000)))),
    );
    return le.record(Buffer.concat([frame, le.number(4, crc32(frame))]));
  });
  writeFileSync(
    at('fcs.pcap'),
    Buffer.concat([le.fileHeader({ link: 0x2400_0001, snapLength: 1100 }), ...records]),
  );
  await copy('fcs.pcap', 'longer.pcap.gz', [merge(), cut({ mtu: 2040 })]);
  expect(fields('longer.pcap.gz', 'tcp.len', 'eth.fcs.status')).toBe('2000\t1\n1000\t1\n');
  expect(shell('zcat longer.pcap.gz | tcpdump -r - -w - | wc -c')).toBe(
    `${24 + 2 * (16 + 58) + 3000}\n`,
  );
});

test("tshark reads a big-endian file's NFLOG the same in copies of either byte order", async () => {
  const be = new CaptureBuilder(true);
  const ip = encode(ipv4({ src: '192.0.2.7' }, tcp({})));
  const record = be.record(
    Buffer.concat([Buffer.of(2, 0, 0, 1), be.number(2, 4 + ip.length, 9), ip]),
  );
  writeFileSync(at('big.pcap'), Buffer.concat([be.fileHeader({ link: 239 }), record, record]));
  const big = await copy('big.pcap', 'big.pcapng');
  const little = await copy('big.pcap', 'little.pcapng', [], { like: { interfaces: [] } });
  expect([big[8], little[8]]).toEqual([0x1a, 0x4d]);
  shell('mergecap -a -w both big.pcapng little.pcapng');
  expect(fields('both', 'ip.src')).toBe('192.0.2.7\n'.repeat(4));
});
