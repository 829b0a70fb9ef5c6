import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { expect, test } from '@jest/globals';
import { run } from '@pkt/testing/process';
import { result, withEnv } from './program.js';

const roundTrip = ({ Tracepoint, enableTrace, snapshotTrace }) => {
  enableTrace('*');
  const cases = {
    u8: [0, 255, 256],
    u16: [65535],
    u32: [2 ** 32 - 1, -1],
    u64: [2n ** 64n - 1n, 2 ** 53 - 1, 1.9],
    i8: [-128, 127],
    i16: [-32768],
    i32: [-(2 ** 31)],
    i64: [-(2n ** 63n), -1, -(2 ** 40) - 1, -0.5],
    f32: [0.1, -Infinity],
    f64: [0.1, NaN],
    pointer: [0xdeadbeef],
    string: ['', 'é\n"😀', 'a\0b', 'é'.repeat(200)],
    blob: [Buffer.of(), Buffer.of(0, 255), Buffer.alloc(300, 7)],
  };
  const seen = {};
  for (const [type, values] of Object.entries(cases)) {
    const point = new Tracepoint({ name: type, fields: [['value', type]] });
    for (const value of values) point.emit(value);
  }
  for (const { name, fields } of snapshotTrace()) {
    (seen[name] ??= []).push(name === 'blob' ? [...fields.value] : fields.value);
  }
  return seen;
};

test.each(['', '--disallow-code-generation-from-strings'])(
  'every type keeps its values, and is cut to size as in C %s',
  (NODE_OPTIONS) => {
    expect(result(roundTrip, undefined, withEnv({ NODE_OPTIONS }))).toEqual({
      u8: [0, 255, 0],
      u16: [65535],
      u32: [2 ** 32 - 1, 2 ** 32 - 1],
      u64: [2n ** 64n - 1n, 2n ** 53n - 1n, 1n],
      i8: [-128, 127],
      i16: [-32768],
      i32: [-(2 ** 31)],
      i64: [-(2n ** 63n), -1n, -(2n ** 40n) - 1n, 0n],
      f32: [Math.fround(0.1), -Infinity],
      f64: [0.1, NaN],
      pointer: [0xdeadbeefn],
      string: ['', 'é\n"😀', 'a', 'é'.repeat(127)],
      blob: [[], [0, 255], Array(255).fill(7)],
    });
  },
);

test('the compiler checks the values of each call', () => {
  const path = (name) => fileURLToPath(new URL(name, import.meta.url));
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const flags = ['--ignoreConfig', '--noEmit', '--strict', '--skipLibCheck', '--lib', 'es2020'];
  const outcome = run(process.execPath, [
    tsc,
    ...flags,
    '--module',
    'nodenext',
    path('fixtures/types.ts'),
  ]);
  expect(outcome).toMatchObject({ stdout: '', status: 0 });
});

test('a value of the wrong type is refused, and leaves no half event', () => {
  const seen = result(({ Tracepoint, codeOf, snapshotTrace }) => {
    const point = new Tracepoint({
      name: 'p',
      fields: [
        ['n', 'u64'],
        ['s', 'string'],
        ['b', 'blob'],
      ],
    });
    point.enable();
    const bytes = Buffer.of(1);
    const codes = [['1', '', bytes], [1, 2, bytes], [1, '', [1]], [1]].map((values) =>
      codeOf(() => point.emit(...values)),
    );
    codes.push(codeOf(() => point.emitAt(1n, 1, '', bytes)));
    point.emit(5, 'ok', bytes);
    const trace = snapshotTrace();
    return { codes, texts: [...trace].map(({ fields }) => fields.s), lost: trace.lost };
  });
  expect(seen).toEqual({ codes: Array(5).fill('EINVAL'), texts: ['ok'], lost: 0 });
});

test('bad definitions are refused, and the same one gives the same point', () => {
  const seen = result(({ Tracepoint, codeOf, traceStatus }) => {
    const define = (options) => codeOf(() => new Tracepoint({ name: 'p', ...options }));
    const invalid = [
      { name: '' },
      { name: 'a\nb' },
      { name: 'x'.repeat(64) },
      { field: [] },
      { fastPath: 1 },
      { fields: { a: 'u8' } },
      { fields: ['a', 'u8'] },
      { fields: [['a b', 'u8']] },
      { fields: [['__proto__', 'u8']] },
      { fields: [['a', 'toString']] },
      {
        fields: [
          ['a', 'u8'],
          ['a', 'u8'],
        ],
      },
      {
        fields: [
          ['a_length', 'u8'],
          ['a', 'blob'],
        ],
      },
      { fields: Array.from({ length: 17 }, (_, n) => [`f${n}`, 'u8']) },
    ].map(define);
    const fields = [['a', 'u8']];
    const first = new Tracepoint({ name: 'p', fields });
    new Tracepoint({ name: 'p', fields }).enable();
    const found = Tracepoint.lookup('p');
    return {
      invalid: [...new Set(invalid)],
      other: [define({}), codeOf(() => Tracepoint.lookup('q'))],
      shared: [first.enabled, found.enabled, found.fields, traceStatus().points.length],
    };
  });
  expect(seen).toEqual({
    invalid: ['EINVAL'],
    other: ['EEXIST', 'ENOENT'],
    shared: [true, true, [['a', 'u8']], 1],
  });
});

test('4096 points fit, and the last one records', () => {
  const seen = result(({ Tracepoint, codeOf, snapshotTrace }) => {
    const last = Array.from({ length: 4096 }, (_, n) => new Tracepoint({ name: `p${n}` })).pop();
    last.enable();
    last.emit();
    return [codeOf(() => new Tracepoint({ name: 'more' })), snapshotTrace().last(1)[0].name];
  });
  expect(seen).toEqual(['ENOSPC', 'p4095']);
});

test('a point records only while it is enabled', () => {
  const seen = result(({ Tracepoint, isTraceEnabled, snapshotTrace }) => {
    const point = new Tracepoint({ name: 'p', fields: [['n', 'u32']] });
    const states = [];
    // Long enough for V8 to optimise the loop while the point is off.
    for (let n = 0; n < 3e6; n++) {
      if (n === 2e6) point.enable();
      if (n === 2e6 + 2) point.disable();
      if (n % 1e6 === 0) states.push([point.enabled, isTraceEnabled()]);
      point.emit(n);
    }
    return { states, values: [...snapshotTrace()].map(({ fields }) => fields.n) };
  });
  expect(seen).toEqual({
    states: [
      [false, false],
      [false, false],
      [true, true],
    ],
    values: [2e6, 2e6 + 1],
  });
});

test('a fast-path point records only if that was switched on at start-up', () => {
  const body = ({ Tracepoint, codeOf, configureTrace, enableTrace, snapshotTrace }, early) => {
    if (early) configureTrace({ fastPath: true });
    const point = new Tracepoint({ name: 'hot', fastPath: true });
    enableTrace('*');
    point.emit();
    return [
      point.enabled,
      snapshotTrace().length,
      codeOf(() => configureTrace({ fastPath: true })),
    ];
  };
  expect(result(body, false)).toEqual([false, 0, 'EBUSY']);
  expect(result(body, true)).toEqual([true, 1, undefined]);
  expect(result(body, false, withEnv({ PKT_TRACE_FAST_PATH: '1' }))).toEqual([true, 1, undefined]);
});

test('emitAt takes the time given, but never lets time go back', () => {
  const times = result(({ Tracepoint, snapshotTrace }) => {
    const point = new Tracepoint({ name: 'p' });
    point.enable();
    for (const time of [100, 100, 2 ** 50, 50, NaN, Date.now() * 1e6]) point.emitAt(time);
    return [...snapshotTrace()].map(({ time }) => time);
  });
  expect(times).toEqual([100, 100, ...Array(4).fill(2 ** 50)]);
});
