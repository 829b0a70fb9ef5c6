import { createRequire } from 'node:module';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { expect, test } from '@jest/globals';
import * as net from '@pkt/net';
import * as bytes from '@pkt/net/bytes';
import { output, root } from '@pkt/testing/process';

const directory = join(root, 'packages/net');
const { buildSync } = createRequire(join(root, 'tools/release/package.json'))('esbuild');
const node = (script) => output(process.execPath, ['-e', script], { cwd: directory });

// The bytes are those of RFC 1071's example.
const NAMES = 'checksum, updateChecksum, parseIpv4, formatIpv4, parseIpv6, formatIpv6, parseMac';
const USE = `[
  checksum(Uint8Array.of(0, 1, 0xf2, 3, 0xf4, 0xf5, 0xf6, 0xf7)),
  updateChecksum(0x220d, Uint8Array.of(0, 1), Uint8Array.of(0, 2)),
  formatIpv4(parseIpv4('192.0.2.1')),
  formatIpv6(parseIpv6('2001:db8:0::1')),
  parseMac('0:0:0:0:1:2'),
].join(' ')`;
const RESULT = `${0x220d} ${0x220c} 192.0.2.1 2001:db8::1 258`;

test('the root has the same functions', () => {
  const functions = Object.entries(bytes).filter(([, value]) => typeof value === 'function');
  expect(functions.filter(([name, value]) => net[name] === value)).toHaveLength(8);
});

test('the helpers run without WebAssembly', () => {
  const script = `delete globalThis.WebAssembly;
    import('@pkt/net/bytes').then(({ ${NAMES} }) => console.log(${USE}))`;
  expect(node(script)).toBe(`${RESULT}\n`);
});

test.each([
  ['@pkt/net', 'node'],
  ['@pkt/net', 'browser'],
  ['@pkt/net/bytes', 'browser'],
])('from %s they bundle small for %s, with no heap', (from, platform) => {
  const contents = `import { ${NAMES} } from '${from}'; results.push(${USE});`;
  const [{ text }] = buildSync({
    stdin: { contents, resolveDir: directory },
    ...{ bundle: true, minify: true, write: false, platform },
  }).outputFiles;
  const results = [];
  runInNewContext(text, { results, performance, WebAssembly: undefined });
  expect([results, text.length < 10_000]).toEqual([[RESULT], true]);
});

test("without the kernel, checksum takes a packet's range, and refuses what is no packet", () => {
  const script = `
    const { checksum } = require('@pkt/net/bytes');
    const { Mempool, PktError } = require('@pkt/mbuf');
    const packet = new Mempool({ count: 4 }).fromBytes(Uint8Array.of(9, 1, 2, 3, 9));
    console.log(checksum(packet, 1, 3));
    packet.free();
    for (const wrong of [packet, null, 'text']) {
      try { checksum(wrong) } catch (error) { console.log(error instanceof PktError) }
    }`;
  expect(node(script)).toBe(`${0x0402 ^ 0xffff}\ntrue\ntrue\ntrue\n`);
});
