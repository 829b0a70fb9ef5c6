import { execFileSync } from 'node:child_process';
import { describe, expect, test } from '@jest/globals';
import { openCapture } from '@pkt/pcap';
import { CaptureBuilder } from '@pkt/testing/captures';
import { readAll } from './support.js';

// The conformance suite reads what the zstd and lz4 commands write. These frames are made by hand.
const le = new CaptureBuilder();
const join = (...parts) => Buffer.concat(parts);
const hex = (digits) => Buffer.from(digits.replaceAll(' ', ''), 'hex');
const file = join(le.fileHeader(), le.record(Buffer.alloc(60, 7)));
const head = file.subarray(0, -60);
const zstdBlock = (kind, size, last = 0) =>
  le.number(4, (size << 3) | (kind << 1) | last).subarray(0, 3);
const zstd = (header = '00 58') =>
  join(hex(`28b52ffd ${header}`), zstdBlock(0, head.length), head, zstdBlock(1, 60, 1), hex('07'));
/** 41 literals, a match of 54 at a distance, and five more literals. */
const lz4 = (distance = '0100') => {
  const block = join(hex('ff 1a'), head, hex(`07 ${distance} 23 50 0707070707`));
  return join(hex('04224d18 604082'), le.number(4, block.length), block, le.number(4, 0));
};
const compressedBlock = (digits) =>
  join(hex('28b52ffd 0058'), zstdBlock(2, hex(digits).length, 1), hex(digits));
const skippable = hex('502a4d18 02000000 abcd');

describe.each([
  ['zstd', zstd()],
  ['lz4', lz4()],
])('%s', (compression, frame) => {
  test('is told by its content, and may have skippable frames', async () => {
    await using input = await openCapture(frame);
    expect(input).toMatchObject({ format: 'pcap', compressed: true, compression });
    const { packets, error } = await readAll(join(skippable, frame, skippable));
    expect([error, packets.map(({ bytes }) => Buffer.from(bytes))]).toEqual([
      undefined,
      [file.subarray(-60)],
    ]);
  });

  test('is cut short at any byte, or followed by rubbish', async () => {
    for (let cut = 4; cut < frame.length; cut++) {
      expect((await readAll(frame.subarray(0, cut))).error.message).toContain(
        `${compression} data is cut short`,
      );
    }
    const { packets, error } = await readAll(join(frame, hex('00000000')));
    expect([packets.length, error.code]).toEqual([1, 'EBADMSG']);
  });
});

test.each([
  ['ENOTSUP', /window of 67108864 bytes.*zstd -d/, zstd('00 80')],
  ['ENOTSUP', /dictionary/, zstd('01 58 07')],
  ['EBADMSG', /size is wrong/, zstd('20 ff')],
  ['EBADMSG', /checksum is wrong/, join(zstd('04 58'), hex('00000000'))],
  ['EBADMSG', /block claims/, join(hex('28b52ffd 0058'), zstdBlock(1, 131073))],
  // Huffman weights with one symbol, which takes no bits: the first, and the second.
  ['EBADMSG', /impossible/, compressedBlock('a2 c0 01  04 f1 07 ff ff 01 01  00')],
  ['EBADMSG', /impossible/, compressedBlock('a2 c0 01  04 10 f8 01 ff 01 01  00')],
  // 98,047 sequences: of the most literals and the longest match, and of 34 bytes that take no bits.
  ['EBADMSG', /impossible/, compressedBlock('00 ffffff 54 23 00 34 ffffffff01')],
  ['EBADMSG', /impossible/, compressedBlock('00 ffffff 54 00 00 1f 01')],
  ['EBADMSG', /bytes outside/, lz4('2a00')],
  ['EBADMSG', /header's checksum/, hex('04224d18 604083')],
  ['EBADMSG', /block claims/, hex('04224d18 604082 01000100')],
])('%s %s', async (code, message, bytes) => {
  expect((await readAll(bytes)).error).toMatchObject({
    code,
    message: expect.stringMatching(message),
  });
});

test('half a gigabyte in 100 KB of zstd streams in little memory', () => {
  const record = join(
    zstdBlock(0, 16),
    le.number(4, 1, 0, 131072, 131072),
    zstdBlock(1, 131072),
    hex('07'),
  );
  const input = join(
    hex('28b52ffd 0038'),
    zstdBlock(0, 24),
    le.fileHeader(),
    ...Array(4096).fill(record),
    zstdBlock(0, 0, 1),
  );
  const code = `import { scanCapture } from '@pkt/pcap';
    console.log(await scanCapture('-', () => {}), process.resourceUsage().maxRSS < 300e3)`;
  const options = { input, cwd: new URL('..', import.meta.url), encoding: 'utf8' };
  expect(execFileSync(process.execPath, ['--input-type=module', '-e', code], options)).toBe(
    '4096 true\n',
  );
});

test.each([
  [
    'Windows event trace',
    'pktmon etl2pcap IN',
    join(le.number(4, 65536), Buffer.alloc(68), hex('020002c0')),
  ],
  ['UTF-16', 'as bytes', Buffer.from('\ufeffÔÃ²¡', 'utf16le')],
  ['xz', 'xz -dc IN', hex('fd377a585a00')],
  ['but text', 'editcap', Buffer.from('No.  Time  Source  Destination\n')],
  ['capture; if Wireshark', 'editcap', Buffer.alloc(99)],
])('%s is named, with what to do', async (name, remedy, bytes) => {
  const { error } = await readAll(bytes);
  expect([error.code, error.message]).toEqual([
    'EBADMSG',
    expect.stringMatching(`${name}.*${remedy}`),
  ]);
});
