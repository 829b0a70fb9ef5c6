import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { pkt, pktPath, run, scratch } from '@pkt/testing/process';
import { programs } from '@pkt/testing/program';

const { result } = programs(import.meta.url, ['@pkt/trace', '@pkt/trace/point']);

let temporary;
let saved;
beforeAll(() => {
  temporary = scratch();
  saved = result(({ Tracepoint, configureTrace, saveTrace }, directory) => {
    configureTrace({ directory, bufferSize: 20 * 5000 });
    const point = new Tracepoint({ name: 'app.rx', fields: [['n', 'u32']] });
    point.enable();
    for (let n = 0; n < 6000; n++) point.emit(n);
    return saveTrace();
  }, temporary.path('mes tracés'));
});
afterAll(() => temporary.remove());

test('export writes every event to a file, and says what was lost', () => {
  const out = temporary.path('tracé 1.json');
  expect(pkt(['trace', 'export', temporary.path('mes tracés'), out])).toMatchObject({
    status: 0,
    stdout: `Wrote 5,000 events of 1 thread to ${out} (1,000 lost)\n`,
  });
  const [, ...events] = JSON.parse(readFileSync(out, 'utf8')).traceEvents;
  expect(events.map(({ args }) => args.n)).toEqual(
    Array.from({ length: 5000 }, (_, n) => 1000 + n),
  );
  expect(JSON.parse(pkt(['trace', 'export', saved, out, '--json']).stdout)).toEqual({
    events: 5000,
    threads: 1,
    lost: 1000,
  });
});

test('without OUT, standard output has the JSON alone, and a reader may stop early', () => {
  expect(JSON.parse(pkt(['trace', 'export', saved]).stdout).traceEvents).toHaveLength(5001);
  const script = '{ "$@"; echo "status $?" >&2; } | head -c 1';
  const outcome = run('sh', [
    '-c',
    script,
    'sh',
    process.execPath,
    pktPath,
    'trace',
    'export',
    saved,
    '-',
  ]);
  expect(outcome).toMatchObject({ stdout: '{', stderr: 'status 0\n' });
});

test.each([
  [() => ['exprot', saved], 2, /did you mean export/],
  [() => ['export'], 2, /missing DIR/],
  [() => ['export', temporary.path('missing')], 1, /cannot read a trace from .*missing/],
  [() => ['export', saved, temporary.path('no/such.json')], 1, /cannot write .*such\.json/],
  [() => ['export', saved, join(saved, 'metadata')], 2, /inside a trace/],
])('mistake %# gets a line that names it, and harms nothing', (operands, status, message) => {
  expect(pkt(['trace', ...operands()])).toMatchObject({
    status,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
  expect(readdirSync(saved).sort()).toEqual(['channel0_0', 'metadata']);
  expect(readFileSync(join(saved, 'metadata'), 'utf8')).toMatch(/^\/\* CTF/);
});
