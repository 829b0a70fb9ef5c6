import { cpSync, mkdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from '@jest/globals';
import { codeOf } from '@pkt/testing/errors';
import { scratch } from '@pkt/testing/process';
import { perfettoJson, readTrace } from '@pkt/trace';
import { result } from './program.js';

// The same run: as it saved itself, and as a supervisor found its buffers after SIGKILL.
const fixture = (name) => fileURLToPath(new URL(`fixtures/${name}`, import.meta.url));

test.each([
  ['saved-v1', 1797832916527091901n],
  ['buffers-v1', 1797832916527084557n],
])('%s still opens', (name, epoch) => {
  const trace = readTrace(fixture(name));
  expect(trace).toMatchObject({ length: 410, lost: 591, pid: 14382, epoch });
  expect(trace.threads).toEqual([
    { threadId: 0, name: 'main', length: 1, lost: 0 },
    { threadId: 1, name: 'rx é', length: 409, lost: 591 },
  ]);
  const [every, ...counted] = trace;
  expect({ ...every, fields: { ...every.fields, blob: [...every.fields.blob] } }).toEqual({
    name: 'every "type"',
    time: 500,
    threadId: 0,
    threadName: 'main',
    fields: {
      u8: 1,
      u16: 2,
      u32: 3,
      u64: 2n ** 64n - 1n,
      i8: -1,
      i16: -2,
      i32: -3,
      i64: -4n,
      f32: 0.5,
      f64: Infinity,
      pointer: 0xcafen,
      string: 'é"\n',
      blob: [0, 255],
    },
  });
  expect(counted.map(({ time, fields }) => [time, fields.n])).toEqual(
    Array.from({ length: 409 }, (_, index) => [(591 + index) * 1000, 591 + index]),
  );
  expect(trace.last(2).map(({ time }) => time)).toEqual([500, 998_000, 999_000]);
});

test('a trace is saved byte for byte as version 1 was', () => {
  using temporary = scratch();
  readTrace(fixture('saved-v1')).save(temporary.directory);
  for (const file of ['metadata', 'channel0_0', 'channel0_1']) {
    expect(readFileSync(temporary.path(file))).toEqual(readFileSync(fixture(`saved-v1/${file}`)));
  }
});

test('a trace with more patterns of empty strings than event classes reads back', () => {
  using temporary = scratch();
  result(({ Tracepoint, snapshotTrace }, directory) => {
    const fields = Array.from({ length: 14 }, (_, bit) => [`s${bit}`, 'string']);
    const point = new Tracepoint({ name: 'p', fields });
    point.enable();
    for (let n = 0; n < 9000; n++)
      point.emit(...fields.map((_, bit) => 'x'.repeat((n >> bit) & 1)));
    snapshotTrace().save(directory);
  }, temporary.directory);
  const numbers = [...readTrace(temporary.directory)].map(({ fields }) =>
    Object.values(fields).reduce((sum, text, bit) => sum + (text.length << bit), 0),
  );
  expect(numbers).toEqual([...Array(9000).keys()]);
});

const edit = (change) => (path) =>
  writeFileSync(path, change(readFileSync(path, 'latin1')), 'latin1');
const patch = (at, byte) => edit((text) => text.slice(0, at) + byte + text.slice(at + 1));

test.each([
  ['a cut stream', 'saved-v1/channel0_1', (path) => truncateSync(path, 200), 'EBADMSG'],
  ['an empty stream', 'saved-v1/channel0_1', (path) => truncateSync(path, 0), 'EBADMSG'],
  ["another run's stream", 'saved-v1/channel0_1', patch(10, '\0'), 'EBADMSG'],
  ['an unknown event', 'saved-v1/channel0_1', patch(128, '\x09'), 'EBADMSG'],
  ['cut metadata', 'saved-v1/metadata', edit((text) => text.slice(0, -9)), 'EBADMSG'],
  [
    'a newer trace',
    'saved-v1/metadata',
    edit((text) => text.replace('tracer_major = 1', 'tracer_major = 2')),
    'EPROTO',
  ],
  [
    'another tracer',
    'saved-v1/metadata',
    edit((text) => text.replace('"pkt"', '"dpdk"')),
    'ENOTSUP',
  ],
  ['a huge stream', 'saved-v1/channel0_1', (path) => truncateSync(path, 2 ** 31), 'EFBIG'],
  ['a buffer with no magic number', 'buffers-v1/ring_0', patch(0, 'X'), 'EBADMSG'],
  ['a newer buffer', 'buffers-v1/ring_0', patch(4, '\x02'), 'EPROTO'],
  ['a cut buffer', 'buffers-v1/ring_1', (path) => truncateSync(path, 9000), 'EBADMSG'],
])('%s is refused', (_, file, spoil, code) => {
  using temporary = scratch();
  const [name] = file.split('/');
  cpSync(fixture(name), temporary.path(name), { recursive: true });
  spoil(temporary.path(file));
  expect(codeOf(() => readTrace(temporary.directory))).toBe(code);
});

test('a directory must hold exactly one trace', () => {
  using temporary = scratch();
  mkdirSync(temporary.path('empty'));
  const paths = [temporary.path('missing'), temporary.directory, fixture(''), 7];
  expect(paths.map((path) => codeOf(() => readTrace(path)))).toEqual([
    'ENOENT',
    'ENOENT',
    'EINVAL',
    'EINVAL',
  ]);
});

test.each([0, 3600_000])(
  'time plus epoch is the Unix time, after a clock step of %d ms',
  (step) => {
    const [before, time, after] = result(({ Tracepoint, snapshotTrace }, step) => {
      const { now } = Date;
      Date.now = () => now() + step;
      const point = new Tracepoint({ name: 'p' });
      point.enable();
      const before = Date.now();
      point.emit();
      const trace = snapshotTrace();
      return [before, Number(trace.epoch + BigInt(trace.last(1)[0].time)) / 1e6, Date.now()];
    }, step);
    expect(time).toBeGreaterThan(before - 5);
    expect(time).toBeLessThan(after + 5);
  },
);

test('the JSON for Perfetto names threads, and keeps values exact', () => {
  const { traceEvents, metadata } = JSON.parse(
    [...perfettoJson(readTrace(fixture('saved-v1')))].join(''),
  );
  expect(metadata).toEqual({ epochNs: '1797832916527091901', lostEvents: 591 });
  expect(traceEvents).toHaveLength(412);
  expect(traceEvents.slice(0, 4)).toMatchObject([
    { ph: 'M', name: 'thread_name', pid: 14382, tid: 1, args: { name: 'main' } },
    { ph: 'M', name: 'thread_name', pid: 14382, tid: 2, args: { name: 'rx é (591 events lost)' } },
    {
      ph: 'i',
      ts: 0.5,
      tid: 1,
      args: { u64: '18446744073709551615', i64: -4, f64: 'Infinity', string: 'é"\n', blob: '00ff' },
    },
    { ph: 'i', name: 'app.count', cat: 'app', ts: 591, tid: 2, args: { n: 591 } },
  ]);
});
