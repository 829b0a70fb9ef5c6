import { createRequire } from 'node:module';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { expect, test } from '@jest/globals';
import { output, root } from '@pkt/testing/process';

const directory = join(root, 'packages/reorder');
const { buildSync } = createRequire(join(root, 'tools/release/package.json'))('esbuild');

test("the queue makes no heap, and keeps the core's clock and errors", () => {
  const script = `
    const { Memory } = WebAssembly;
    delete WebAssembly.Memory;
    const queue = new (require('@pkt/reorder/queue').ReorderQueue)({ start: 0, timeout: '1h' });
    WebAssembly.Memory = Memory;
    const { hrtime } = process;
    process.hrtime = () => [hrtime()[0] + 100, 0];
    const { now, PktError } = require('@pkt/mbuf');
    process.hrtime = hrtime;
    console.log(now() >= 100e9);
    try { queue.insert(-1) } catch (error) { console.log(error instanceof PktError) }`;
  expect(output(process.execPath, ['-e', script], { cwd: directory })).toBe('true\ntrue\n');
});

test.each(['@pkt/reorder', '@pkt/reorder/queue'])(
  'from %s it bundles small, for any runtime',
  (from) => {
    const contents = `import { ReorderQueue } from '${from}';
    const queue = new ReorderQueue({ start: 0, timeout: '1h' });
    queue.insert(1, 'b');
    queue.insert(0, 'a');
    queue.drain(values);`;
    const [{ text }] = buildSync({
      stdin: { contents, resolveDir: directory },
      ...{
        bundle: true,
        minify: true,
        write: false,
        platform: from.endsWith('queue') ? 'browser' : 'node',
      },
    }).outputFiles;
    const values = [];
    runInNewContext(text, { values, performance });
    expect([values, text.length < 10_000]).toEqual([['a', 'b'], true]);
  },
);
