import { expect, test } from '@jest/globals';
import { run } from '@pkt/testing/process';
import { args, result, withEnv } from './program.js';

test.each(['overwrite', 'discard'])(
  '%s keeps a whole buffer of events of any size, and counts the rest',
  (mode) => {
    const rounds = result(
      ({ Random, Tracepoint, configureTrace, enableTrace, snapshotTrace }, mode) => {
        const [SIZE, TRAILER] = [8192, 16];
        configureTrace({ mode, bufferSize: SIZE });
        enableTrace('*');
        const points = [0, 1, 16].map(
          (count) =>
            new Tracepoint({
              name: `p${count}`,
              fields: Array.from({ length: count }, (_, n) => [`f${n}`, 'blob']),
            }),
        );
        const random = new Random(1);
        const model = [];
        const text = (time, values) =>
          `${time} ${values.map((each) => Buffer.from(each).toString('hex'))}`;
        return Array.from({ length: 400 }, () => {
          for (let left = random.int(1, 12); left > 0; left--) {
            const point = points[random.pick([0, 0, 1, 1, 1, 1, 1, 2])];
            const longest = random.chance(0.3);
            const values = point.fields.map(() => random.bytes(longest ? 255 : random.int(0, 40)));
            point.emitAt(model.length, ...values);
            model.push({
              text: text(model.length, values),
              size: values.reduce((sum, each) => sum + 1 + each.length, TRAILER),
            });
          }
          let room = SIZE;
          const fits = ({ size }) => (room -= size) >= 0;
          const kept =
            mode === 'discard' ? model.filter(fits) : model.toReversed().filter(fits).reverse();
          const trace = snapshotTrace();
          const actual = [...trace].map(({ time, fields }) => text(time, Object.values(fields)));
          process.getBuiltinModule('node:assert').deepStrictEqual(
            actual,
            kept.map((each) => each.text),
          );
          return [trace.lost, model.length - kept.length];
        });
      },
      mode,
    );
    expect(rounds.filter(([lost, expected]) => lost !== expected)).toEqual([]);
    expect(rounds.at(-1)[0]).toBeGreaterThan(2000);
  },
);

test('the mode can change while tracing', () => {
  const seen = result(({ Tracepoint, configureTrace, snapshotTrace }) => {
    configureTrace({ bufferSize: 8192 });
    const point = new Tracepoint({ name: 'p' });
    point.enable();
    let time = 0;
    return ['discard', 'overwrite', 'discard'].map((mode) => {
      configureTrace({ mode });
      for (let n = 0; n < 1000; n++) point.emitAt(++time);
      const trace = snapshotTrace();
      return [trace.length, trace.lost, trace.last(1)[0].time];
    });
  });
  expect(seen).toEqual([
    [512, 488, 512],
    [512, 1488, 2000],
    [512, 2488, 2000],
  ]);
});

test('threads that write flat out, or are terminated, never show a torn event or a gap', () => {
  const seen = result(async ({ configureTrace, enableTrace, once, snapshotTrace, thread }) => {
    const assert = process.getBuiltinModule('node:assert');
    configureTrace({ bufferSize: 32768 });
    enableTrace('*');
    const write = ({ Tracepoint, parentPort }) => {
      const point = new Tracepoint({
        name: 'p',
        fields: [
          ['n', 'f64'],
          ['text', 'string'],
        ],
      });
      point.emit(0, '');
      parentPort.postMessage('writing');
      for (let n = 1; ; n++) point.emit(n, 'x'.repeat(n % 13));
    };
    const check = () => {
      const trace = snapshotTrace();
      const next = new Map(trace.threads.map(({ threadId, lost }) => [threadId, lost]));
      for (const { threadId, fields } of trace) {
        const n = next.get(threadId);
        assert.ok(
          fields.n === n && fields.text === 'x'.repeat(n % 13),
          `event ${n} is ${fields.n}`,
        );
        next.set(threadId, n + 1);
      }
      return trace;
    };
    const workers = [thread(write), thread(write)];
    await Promise.all(workers.map((worker) => once(worker, 'message')));
    let checked = 0;
    while (checked < 300_000) checked += check().length;
    while (check().threads.some(({ lost }) => lost === 0));
    await Promise.all(workers.map((worker) => worker.terminate()));
    return check().threads.map(({ length }) => length);
  });
  // An event takes 25 to 37 bytes.
  expect(seen.map((length) => Math.abs(length - 32768 / 31) < 3)).toEqual([true, true]);
});

const inTurn = async ({ enableTrace, once, snapshotTrace, thread }, count) => {
  enableTrace('*');
  for (let left = count; left > 0; left--) {
    const worker = thread(({ Tracepoint }) => new Tracepoint({ name: 'p' }).emit());
    await once(worker, 'exit');
  }
  const trace = snapshotTrace();
  return { ids: [...trace].map(({ threadId }) => threadId), lost: trace.lost };
};

// Only Linux shows by itself that a thread has ended.
const onLinux = process.platform === 'linux' ? test : test.skip;

onLinux('the buffers of the last 32 threads that ended are kept', () => {
  const ids = Array.from({ length: 32 }, (_, n) => n + 3);
  expect(result(inTurn, 34, withEnv({ PKT_TRACE_BUFSZ: '8k' }))).toEqual({ ids, lost: 2 });
});

onLinux('in a full heap, a thread takes the buffer of one that has ended', () => {
  const options = withEnv({ PKT_HEAP: '8M', PKT_TRACE_BUFSZ: '5M' });
  expect(result(inTurn, 3, options)).toEqual({ ids: [3], lost: 2 });
});

test('a thread that can get no buffer runs on, warns once and counts its events', () => {
  const body = ({ Tracepoint, traceStatus }) => {
    const point = new Tracepoint({ name: 'p' });
    point.enable();
    for (let n = 0; n < 3; n++) point.emit();
    console.log(traceStatus().lost);
  };
  expect(run(process.execPath, args(body), withEnv({ PKT_HEAP: '1M' }))).toMatchObject({
    status: 0,
    stdout: '3\n',
    stderr: expect.stringMatching(/^@pkt\/trace: the events of thread 0 are lost: .*PKT_HEAP\n$/),
  });
});
