// babeltrace2 reads what @pkt/trace saves.
import { afterEach, beforeEach, expect, test } from '@jest/globals';
import { run, scratch } from '@pkt/testing/process';
import { programs } from '@pkt/testing/program';
import { readTrace } from '@pkt/trace';

const { result } = programs(import.meta.url, ['@pkt/trace', '@pkt/trace/point']);

let temporary;
beforeEach(() => {
  temporary = scratch();
});
afterEach(() => temporary.remove());

function record(body, variables = {}) {
  const env = { ...process.env, PKT_TRACE: '.', PKT_TRACE_DIR: temporary.directory, ...variables };
  return result(body, undefined, { env });
}

const LINE =
  /^\[(\d+)\.(\d{9})\] \(\d+\) (.*?): \{ events_lost = (\d+), thread_id = \d+, thread_name = "(.*?)" \}, \{ ?(.*?) ?\}$/;

function babeltrace(directory) {
  const { status, stdout, stderr } = run('babeltrace2', [
    '--clock-seconds',
    '--no-delta',
    directory,
  ]);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  return stdout
    .split('\n')
    .slice(0, -1)
    .map((line) => {
      const [, seconds, fraction, name, lost, thread, fields] = LINE.exec(line);
      return { unixNs: BigInt(seconds + fraction), name, lost: Number(lost), thread, fields };
    });
}

test('every type, with thread names and wall-clock times, saved at exit', () => {
  const [before, after] = record(async ({ Tracepoint, once, thread }) => {
    const before = Date.now();
    const define = (name, types) =>
      new Tracepoint({ name, fields: types.map((type) => [type, type]) });
    define('unsigned', ['u8', 'u16', 'u32', 'u64']).emit(255, 65535, 2 ** 32 - 1, 2n ** 64n - 1n);
    define('signed', ['i8', 'i16', 'i32', 'i64']).emit(-128, -32768, -(2 ** 31), -(2n ** 63n));
    define('other', ['f32', 'f64', 'pointer', 'string', 'blob']).emit(
      1.5,
      -2.25e100,
      0xcafe,
      'é"\n',
      Buffer.of(1, 255),
    );
    define('empty', ['blob', 'string']).emit(Buffer.of(), '');
    const worker = thread(({ Tracepoint, setTraceThreadName }) => {
      setTraceThreadName('réception 😀');
      new Tracepoint({ name: 'bare' }).emit();
    });
    await once(worker, 'exit');
    return [before, Date.now()];
  });
  const events = babeltrace(temporary.directory);
  expect(events.map(({ thread, name, fields }) => [thread, name, fields])).toEqual([
    ['main', 'unsigned', 'u8 = 255, u16 = 65535, u32 = 4294967295, u64 = 18446744073709551615'],
    ['main', 'signed', 'i8 = -128, i16 = -32768, i32 = -2147483648, i64 = -9223372036854775808'],
    [
      'main',
      'other',
      'f32 = 1.5, f64 = -2.25e+100, pointer = 0xCAFE, string = "é\\"\\n", blob_length = 2, blob = [ [0] = 0x1, [1] = 0xFF ]',
    ],
    ['main', 'empty', 'blob_length = 0, blob = [ ], string = ""'],
    ['réception 😀', 'bare', ''],
  ]);
  expect(Number(events[0].unixNs) / 1e6).toBeGreaterThan(before - 5);
  expect(Number(events.at(-1).unixNs) / 1e6).toBeLessThan(after + 5);
  const trace = readTrace(temporary.directory);
  expect([...trace].map(({ time }) => trace.epoch + BigInt(time))).toEqual(
    events.map(({ unixNs }) => unixNs),
  );
});

test("names that look like CTF's own words stay text", () => {
  const names = record(({ Tracepoint }) => {
    const names = ['a"; }; event { name = "b', 'back\\slash\\', '/* é */ // 😀', "\\x41 \\0 ' ??/"];
    const words = ['event', 'align', 'struct', 'int', 'u8_t', 'id', 'timestamp', 'clock'];
    const fields = words.map((word) => [word, 'u8']);
    for (const name of names) new Tracepoint({ name, fields }).emit(...words.keys());
    return names;
  });
  const fields =
    'event = 0, align = 1, struct = 2, int = 3, u8_t = 4, id = 5, timestamp = 6, clock = 7';
  expect(babeltrace(temporary.directory)).toMatchObject(
    [...names].map((name) => ({ name, fields })),
  );
  expect([...readTrace(temporary.directory)].map(({ name }) => name)).toEqual(names);
});

test("every keyword of CTF's grammar can name a field", () => {
  const words = record(({ Tracepoint }) => {
    const words = `align callsite char clock const double enum env event float floating_point int
      integer long short signed stream string struct trace typealias typedef unsigned variant void
      Bool Complex Imaginary`.split(/\s+/);
    for (const word of words) {
      new Tracepoint({ name: word, fields: [[word, 'u8']] }).emit(1);
      new Tracepoint({ name: `${word}[]`, fields: [[word, 'blob']] }).emit(Buffer.of(2));
    }
    return words;
  });
  expect(babeltrace(temporary.directory).map(({ fields }) => fields)).toEqual(
    [...words].flatMap((word) => [`${word} = 1`, `${word}_length = 1, ${word} = [ [0] = 0x2 ]`]),
  );
  expect([...readTrace(temporary.directory)].map(({ fields }) => Object.keys(fields))).toEqual(
    [...words].flatMap((word) => [[word], [word]]),
  );
});

test.each([
  ['overwrite', 9000],
  ['discard', 0],
])('a full buffer in %s mode', (PKT_TRACE_MODE, first) => {
  record(
    ({ Tracepoint }) => {
      const point = new Tracepoint({ name: 'count', fields: [['n', 'u32']] });
      for (let n = 0; n < 10_000; n++) point.emit(n);
    },
    { PKT_TRACE_MODE, PKT_TRACE_BUFSZ: '20000' },
  );
  expect(babeltrace(temporary.directory).map(({ lost, fields }) => [lost, fields])).toEqual(
    Array.from({ length: 1000 }, (_, n) => [9000, `n = ${first + n}`]),
  );
});

test('an empty string is not shown as an earlier one', () => {
  const pairs = record(({ Tracepoint }) => {
    const point = new Tracepoint({
      name: 'pair',
      fields: [
        ['a', 'string'],
        ['b', 'string'],
      ],
    });
    const pairs = Array.from({ length: 300 }, (_, n) => ['a'.repeat(n % 2), 'b'.repeat(n % 7)]);
    for (const pair of pairs) point.emit(...pair);
    return pairs;
  });
  expect(babeltrace(temporary.directory).map(({ fields }) => fields)).toEqual(
    pairs.map(([a, b]) => `a = "${a}", b = "${b}"`),
  );
  expect([...readTrace(temporary.directory)].map(({ fields }) => [fields.a, fields.b])).toEqual(
    pairs,
  );
});

test('a thread whose only event was refused leaves a stream with none', () => {
  record(({ Tracepoint }) => {
    const point = new Tracepoint({ name: 'count', fields: [['n', 'u32']] });
    process.getBuiltinModule('node:assert').throws(() => point.emit('text'));
  });
  expect(babeltrace(temporary.directory)).toEqual([]);
});

test('saves made while two threads write flat out have no gap and no torn event', () => {
  const saves = record(
    async ({ configureTrace, once, saveTrace, thread }) => {
      const write = ({ Tracepoint, parentPort }) => {
        const point = new Tracepoint({
          name: 'count',
          fields: [
            ['n', 'u64'],
            ['text', 'string'],
          ],
        });
        for (let n = 0; ; n++) {
          point.emit(n, 'x'.repeat(n % 7));
          if (n === 5000) parentPort.postMessage('wrapped');
        }
      };
      const workers = [thread(write), thread(write)];
      await Promise.all(workers.map((worker) => once(worker, 'message')));
      for (const worker of workers) worker.unref();
      return Array.from({ length: 6 }, (_, n) => {
        configureTrace({ directory: `${process.env.PKT_TRACE_DIR}/${n}` });
        return saveTrace();
      });
    },
    { PKT_TRACE_BUFSZ: '64k' },
  );
  for (const directory of saves) {
    const events = babeltrace(directory);
    for (const name of ['worker-1', 'worker-2']) {
      const own = events.filter(({ thread }) => thread === name);
      expect(own.length).toBeGreaterThan(0);
      expect(own.map(({ fields }) => fields)).toEqual(
        own.map(({ lost }, n) => `n = ${lost + n}, text = "${'x'.repeat((lost + n) % 7)}"`),
      );
    }
  }
});
