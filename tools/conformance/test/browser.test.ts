// The libraries in Chromium, as they are installed and then bundled by esbuild and by Vite.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { esbuild, launchChromium, serve, vite, viteServer } from '@pkt/testing/browser';
import { encode, ethernet, ipv4, pattern, tcp } from '@pkt/testing/packets';
import { output, root, run, scratch } from '@pkt/testing/process';
import * as inNode from './fixtures/browser/one-thread.js';

const PACKAGES = 'mbuf net gro gso reorder member hash metrics distributor pcap pipeline'.split(
  ' ',
);
const payload = [...pattern(5000)];
const input = { long: [...encode(ethernet({}, ipv4({}, tcp({ dstPort: 80 }, pattern(5000)))))] };

const SAMPLE = join(root, 'tools/examples/sample.pcap');

const folder = scratch();
const at = (...path) => join(folder.directory, ...path);
let browser;

beforeAll(async () => {
  cpSync(join(root, 'tools/conformance/test/fixtures/browser'), at('app'), { recursive: true });
  writeFileSync(at('app/package.json'), '{ "type": "module" }');
  // Copies, since Vite treats a linked package as source.
  for (const name of PACKAGES) {
    for (const file of ['package.json', 'dist']) {
      const target = at('app/node_modules/@pkt', name, file);
      cpSync(join(root, 'packages', name, file), target, { recursive: true });
    }
  }
  for (const name of ['fzstd', 'pako', 'xxhash-wasm']) {
    const options = { recursive: true, dereference: true };
    cpSync(join(root, 'packages/pcap/node_modules', name), at('app/node_modules', name), options);
  }
  output('editcap', ['-F', 'pcap', '-r', SAMPLE, at('capture'), '1-20']);
  const base64 = (name) => readFileSync(at(name), 'base64');
  for (const [tool, extension] of Object.entries({ gzip: 'gz', zstd: 'zst', lz4: 'lz4' })) {
    output('sh', ['-c', `${tool} -c <capture >capture.${extension}`], { cwd: at() });
  }
  input.captures = ['', '.gz', '.zst', '.lz4'].map((extension) => base64(`capture${extension}`));
  const entries = ['esbuild', 'worker', 'stage', 'exported'].map((name) => at(`app/${name}.js`));
  esbuild(entries, at('esbuild'));
  const html = '<link rel="icon" href="data:,"><script type="module" src="esbuild.js"></script>';
  writeFileSync(at('esbuild/index.html'), html);
  vite(at('app'), at('vite'));
  browser = await launchChromium();
}, 120_000);

afterAll(async () => {
  await browser?.close();
  folder[Symbol.dispose]();
});

/** Opens a site. `before` runs ahead of its scripts, and `policy` is its Content-Security-Policy. */
async function open(site, { before = '', policy = '' } = {}) {
  const page = await browser.newPage();
  const said = [];
  page.on('pageerror', (error) => said.push(`${error.name} ${error.message}`));
  page.on('console', (line) => /warning|error/.test(line.type()) && said.push(line.text()));
  await page.addInitScript(before);
  if (policy !== '') {
    await page.route(site.url, async (route) => {
      const response = await route.fetch();
      const headers = { ...response.headers(), 'content-security-policy': policy };
      await route.fulfill({ response, headers });
    });
  }
  await page.goto(site.url);
  return {
    said,
    async play(name, argument = input) {
      const { result, inUse } = await page.evaluate(
        (call) => globalThis.play(...call),
        [name, argument],
      );
      expect(inUse).toBe(0);
      return result;
    },
    async [Symbol.asyncDispose]() {
      await page.close();
      await site.close();
    },
  };
}

const SITES = {
  esbuild: (isolated) => serve(at('esbuild'), { isolated }),
  'vite build': (isolated) => serve(at('vite'), { isolated }),
  'vite dev': (isolated) => viteServer(at('app'), { isolated }),
};

async function expectOneThread({ play }) {
  const results = {};
  for (const [name, scenario] of Object.entries(inNode)) {
    results[name] = await play(name);
    expect(results[name]).toEqual(await scenario(input));
  }
  expect(results).toMatchObject({
    core: { bytes: input.long, found: true, timedOut: true },
    offloads: {
      segments: Array(4).fill(expect.stringMatching(/good$/)),
      merged: [payload],
      flows: 1,
    },
    // The hash is the first of Microsoft's examples.
    summaries: { set: 7, top: ['a', 'ab', 'b'], hash: 0x323e8fc2, port: 80 },
    piped: { payload, received: 1, measured: true },
    read: Object.fromEntries(
      ['bytes', 'buffer', 'blob', 'stream'].map((kind) => [kind, Array(4).fill(input.captures[0])]),
    ),
    written: { memory: input.captures[0], stream: input.captures[0], comments: ['ключ ☃'] },
    damaged: ['ENODATA', 'ENODATA', 'ENODATA', 'ENODATA', 'EBADMSG'],
  });
}

describe.each(Object.keys(SITES))('%s', (bundler) => {
  test('one thread works on a plain page, and what cannot says why', async () => {
    await using page = await open(await SITES[bundler](false));
    await expectOneThread(page);
    const headers = /^PktError ENOTSUP .*isolated.*Cross-Origin-Embedder-Policy: require-corp/;
    expect(await page.play('refusals')).toEqual({
      block: expect.stringMatching(/^PktError ENOTSUP .*may not block; await/),
      path: expect.stringMatching(/^PktError ENOTSUP .*Blob/),
      queues: expect.stringMatching(/^PktError ENOTSUP .*workers\(\)/),
      stream: expect.stringMatching(/^PktError ENOTSUP .*packetsOf/),
      worker: expect.stringMatching(headers),
      workers: expect.stringMatching(headers),
    });
    expect(await page.play('apart')).toEqual([
      { payload, received: 1, measured: true },
      expect.stringMatching(/^ENOENT .*startWebWorker/),
    ]);
    expect(page.said).toEqual([]);
  });

  test('Web Workers share the heap of an isolated page', async () => {
    await using page = await open(await SITES[bundler](true));
    await expectOneThread(page);
    expect(await page.play('rings', 5000)).toBe(5000);
    expect(await page.play('ownWorker')).toEqual([9, 9, 9]);
    expect(await page.play('staged', { count: 3000, dropEvery: 10 })).toEqual({
      failure: 'no failure',
      numbers: [...Array(3000).keys()].filter((number) => number % 10 !== 0),
      threads: [1, 2],
      dropped: { unlucky: 300 },
    });
    const dropsExports = bundler === 'vite build';
    expect(await page.play('load', 'exported')).toMatch(dropsExports ? /defineWorker/ : /^no fail/);
    expect(page.said).toEqual([]);
  });
});

test('a Web Worker that is terminated, throws or fails to load loses no packet', async () => {
  await using page = await open(await SITES.esbuild(true));
  expect(await page.play('terminated', 20)).toEqual({
    early: expect.stringMatching(/^PktError EBUSY .*ended/),
    freed: true,
    whole: 256,
  });
  const { failure } = await page.play('staged', { count: 500, throwAt: 250 });
  expect(failure).toMatch(/^PktError EOWNERDEAD .*a bad packet/);
  expect(await page.play('load', 'missing.js')).toMatch(/^PktError ENOEXEC .*missing\.js/);
  expect(await page.play('missing')).toMatch(/missing\.js/);
});

test('global variables stand for PKT_HEAP and PKT_CHECK', async () => {
  const before = "globalThis.PKT_HEAP = '48m'; globalThis.PKT_CHECK = true;";
  await using page = await open(await SITES.esbuild(true), { before });
  expect(await page.play('settings')).toEqual({
    fresh: 0xa5,
    tooMuch: expect.stringMatching(/^PktError ENOMEM .*PKT_HEAP/),
  });
  expect(await page.play('rings', 100)).toBe(100);
  expect(page.said).toEqual([]);
});

const refusingOver = (pages) => `{
  const { Memory } = WebAssembly;
  WebAssembly.Memory = function (limits) {
    if (limits.maximum > ${pages}) throw new RangeError('Out of memory');
    return new Memory(limits);
  };
}`;

test('an older phone will do, with little memory and no Symbol.dispose or waitAsync', async () => {
  const before = `${refusingOver(512)}
    delete Atomics.waitAsync;
    globalThis.Symbol = Object.assign((name) => name, {
      for: Symbol.for, iterator: Symbol.iterator, asyncIterator: Symbol.asyncIterator,
      toStringTag: Symbol.toStringTag, hasInstance: Symbol.hasInstance,
    });`;
  await using page = await open(await SITES.esbuild(false), { before });
  await expectOneThread(page);
});

test.each([
  [{ before: refusingOver(0) }, /^PktError cannot reserve .*globalThis\.PKT_HEAP/],
  [{ policy: "script-src 'self'" }, /^PktError cannot compile .*add 'wasm-unsafe-eval'/s],
])('a page on which the core cannot load is told the remedy', async (options, expected) => {
  await using page = await open(await SITES.esbuild(false), options);
  expect(page.said).toContainEqual(expect.stringMatching(expected));
});

test('a policy that forbids our Workers is named', async () => {
  await using page = await open(await SITES.esbuild(true), { policy: "worker-src 'self'" });
  expect(await page.play('load', 'stage')).toMatch(/^PktError ENOEXEC .*blob: in worker-src/);
});

test("with skipLibCheck, the types need none of Node's", () => {
  const entries = [...PACKAGES, 'gro/experimental', 'hash/experimental', 'reorder/queue'];
  const lines = entries.map((name, index) => `export * as p${index} from '@pkt/${name}';`);
  lines.push(
    "import { Mempool, startWebWorker } from '@pkt/mbuf';",
    "import { openCapture, readCapture } from '@pkt/pcap';",
    "import { MemoryPort, packetsOf } from '@pkt/pipeline';",
    'const port = new MemoryPort({ send: (bytes) => new Blob([bytes]) });',
    'new Blob([Mempool.default.allocate(1)!.toBytes(), ...port.read()]);',
    'for await (const bytes of packetsOf(port)) new Blob([bytes]);',
    'for await (const { bytes } of readCapture(new Blob())) new Blob([bytes]);',
    "export const worker: Worker = startWebWorker('work.js');",
    "await using input = await openCapture(new File([], 'in.pcap'));",
    '// @ts-expect-error: it is no source',
    'await openCapture(document.body);',
  );
  writeFileSync(at('app/types.ts'), lines.join('\n'));
  const compilerOptions = { strict: true, noEmit: true, module: 'preserve', types: [] };
  const lib = ['es2022', 'esnext.disposable', 'dom'];
  const config = { compilerOptions: { ...compilerOptions, lib, skipLibCheck: true } };
  writeFileSync(at('app/types.json'), JSON.stringify({ ...config, files: ['types.ts'] }));
  const tsc = join(root, 'tools/build/node_modules/typescript-7/bin/tsc');
  const { status, stdout } = run(process.execPath, [tsc, '-p', at('app/types.json')]);
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
});
