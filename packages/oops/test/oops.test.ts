import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { run, scratch } from '@pkt/testing/process';
import { readTrace } from '@pkt/trace';
import { args, result } from './program.js';

const node = (body, input, flags = []) => run(process.execPath, [...flags, ...args(body, input)]);
const summaries = ({ stderr }) => stderr.match(/(?<=^Oops: ).*/gm) ?? [];

const fail = ({ Oops, thread }, { hooked, failure, handler, when }) => {
  const handle = () =>
    handler &&
    process[when === 'once' ? 'once' : 'on'](handler, (error) =>
      console.log('handled', error.message),
    );
  if (when !== 'after') handle();
  if (hooked) new Oops();
  if (when === 'after') handle();
  setTimeout(() => {
    if (failure === 'throw') throw new Error('boom');
    if (failure === 'reject') return void Promise.reject(new Error('boom'));
    const worker = thread(() => {
      throw new Error('boom');
    });
    if (failure === 'watched') worker.on('error', (error) => console.log('worker', error.message));
  });
};

test.each([
  ['throw', undefined, undefined, 1, 'uncaught exception'],
  ['throw', 'uncaughtException', 'before', 0, 'uncaught exception'],
  ['throw', 'uncaughtException', 'after', 0, 'uncaught exception'],
  ['reject', undefined, undefined, 1, 'unhandled rejection'],
  ['reject', 'uncaughtException', 'after', 0, 'unhandled rejection'],
  ['reject', 'unhandledRejection', 'before', 0, 'unhandled rejection'],
  ['reject', 'unhandledRejection', 'after', 0, 'unhandled rejection'],
  ['reject', 'unhandledRejection', 'once', 0, 'unhandled rejection'],
  ['worker', undefined, undefined, 1, 'error in worker 1'],
  ['watched', undefined, undefined, 0, 'error in worker 1'],
])(
  '%s with the handler %s (%s) is reported once, and ends as it would have',
  (failure, handler, when, status, title) => {
    const [bare, hooked] = [false, true].map((hooked) =>
      node(fail, { hooked, failure, handler, when }),
    );
    expect(summaries(hooked)).toEqual([`${title}: Error: boom`]);
    expect([bare.status, hooked.status, hooked.stdout]).toEqual([status, status, bare.stdout]);
  },
);

test('a rejection is fatal again once the last handler has gone', () => {
  const outcome = node(({ Oops }) => {
    new Oops();
    process.once('unhandledRejection', () =>
      setImmediate(() => void Promise.reject(new Error('two'))),
    );
    Promise.reject(new Error('one'));
  });
  expect([outcome.status, summaries(outcome).length]).toEqual([1, 2]);
});

const crashInto = ({ Mempool, Oops, Ring, Tracepoint }, directory) => {
  const oops = new Oops({ directory, events: 2 });
  oops.addSection('peers', () => new Map([['a', 1n]]));
  new Ring({ name: 'queue', capacity: 4 }).enqueue(
    new Mempool({ name: 'rx', count: 8 }).allocate(1),
  );
  const point = new Tracepoint({ name: 'app.rx', fields: [['n', 'u64']] });
  point.enable();
  for (const n of [1, 2, 3]) point.emit(n);
  (function culprit() {
    throw new RangeError('bad \x1b[2J packet', { cause: new Error('root') });
  })();
};

test('a report has the error, process, sections and last events, as text and as files', () => {
  using temporary = scratch();
  const { stderr } = node(crashInto, temporary.directory);
  const directory = temporary.path(readdirSync(temporary.directory)[0]);
  const report = JSON.parse(readFileSync(join(directory, 'report.json'), 'utf8'));
  expect(report).toMatchObject({
    cause: 'uncaught-exception',
    error: expect.stringMatching(/at culprit.*Error: root/s),
    process: { node: process.version, threadId: 0, cwd: process.cwd() },
    sections: {
      pools: [{ name: 'rx', count: 8, inUse: 1 }],
      rings: [{ name: 'queue', capacity: 4, length: 1 }],
      peers: [['a', '1']],
    },
    traces: [
      {
        pid: report.process.pid,
        lost: 0,
        events: [2, 3].map((n) => ({ thread: 'main', name: 'app.rx', fields: { n } })),
      },
    ],
    problems: [],
    directory,
  });
  expect(Date.parse(report.time) - Date.parse(report.traces[0].events[0].time)).toBeLessThan(
    60_000,
  );
  expect(readTrace(directory).length).toBe(3);

  const text = stderr.slice(0, stderr.indexOf(`Saved in:\n  ${directory}`));
  expect(text).toMatch(/Oops: .*bad \\u\{1b\}\[2J packet.*\[main\] app\.rx n=3\n/s);
  expect(text).not.toContain('\x1b');

  const shape = (value) =>
    typeof value === 'object'
      ? Object.fromEntries(Object.entries(value).map(([key, each]) => [key, shape(each)]))
      : typeof value;
  const stored = JSON.parse(
    readFileSync(new URL('fixtures/report-v1.json', import.meta.url), 'utf8'),
  );
  expect(shape(report)).toMatchObject(shape(stored));
  expect([report.format, report.version]).toEqual([stored.format, stored.version]);
});

test('no section, and nothing that is thrown, can spoil a report', () => {
  const seen = result(({ Oops }) => {
    const oops = new Oops({ print: false });
    const cycle = {};
    cycle.self = cycle;
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    const sections = {
      throws: () => null.x,
      rejects: () => Promise.reject(new Error('late')),
      cycle: () => cycle,
      huge: () => 'x'.repeat(1e6),
      recurses: () => oops.report(),
    };
    for (const [name, section] of Object.entries(sections)) oops.addSection(name, section);
    const odd = [
      null,
      Symbol('s'),
      proxy,
      Object.create(null),
      {
        get message() {
          throw 1;
        },
      },
    ];
    return {
      sections: oops.report().sections,
      summaries: odd.map((each) => oops.report(each).summary),
    };
  });
  expect(seen.sections).toMatchObject({
    throws: expect.stringContaining('threw TypeError'),
    rejects: expect.stringContaining('promise'),
    cycle: expect.stringContaining('Circular'),
    huge: expect.stringMatching(/^.{65536}… \(\d+ more characters\)$/),
    recurses: expect.stringContaining('cannot ask for a report'),
  });
  expect(seen.summaries).toEqual(Array(5).fill(expect.stringMatching(/^requested: \S/)));
});

test('a report that cannot be saved is printed, and the status stays', () => {
  using temporary = scratch();
  writeFileSync(temporary.path('file'), '');
  const { status, stderr } = node(({ Oops }, directory) => {
    new Oops({ directory, print: false });
    throw new Error('boom');
  }, temporary.path('file/below'));
  expect([status, stderr]).toEqual([1, expect.stringContaining('cannot save the report')]);
});

test("an application's handler gets the report that has just been made", () => {
  const outcome = node(({ Oops }) => {
    const oops = new Oops();
    process.on('uncaughtException', (error) => {
      console.log(oops.report(error).cause);
      process.exit(7);
    });
    throw new Error('boom');
  });
  expect([outcome.status, outcome.stdout, summaries(outcome).length]).toEqual([
    7,
    'uncaught-exception\n',
    1,
  ]);
});

test('errors that are survived are reported up to a limit, and the fatal one in any case', () => {
  const outcome = node(({ Oops }) => {
    const oops = new Oops({ maxReports: 2 });
    process.on(
      'uncaughtException',
      ({ message }) => message === '4' && process.removeAllListeners('uncaughtException'),
    );
    process.on('exit', () => console.log(JSON.stringify(oops.stats)));
    for (const n of [1, 2, 3, 4, 5]) {
      setTimeout(() => {
        throw new Error(n);
      });
    }
  });
  expect(summaries(outcome).map((line) => line.at(-1))).toEqual(['1', '2', '5']);
  expect(JSON.parse(outcome.stdout)).toEqual({ reports: 3, suppressed: 2 });
});

test('it works inside a worker, and watches one that started earlier', () => {
  const outcome = node(async ({ Oops, once, thread }) => {
    const worker = thread(({ Oops, parentPort }) => {
      new Oops().addSection('inside', () => 'yes');
      parentPort.on('message', () => null.x);
    });
    await once(worker, 'online');
    new Oops().watch(worker);
    worker.on('error', () => undefined).postMessage('fail');
  });
  expect(summaries(outcome).map((line) => line.split(':')[0])).toEqual([
    'uncaught exception',
    'error in worker 1',
  ]);
  expect(outcome.stderr).toMatch(/threadId: 1\n.*inside:\n {2}yes/s);
});

test('hooks are listed, and closing leaves the process as it was', () => {
  const seen = result(({ Oops }) => {
    const listeners = () =>
      process
        .eventNames()
        .map((name) => `${String(name)} ${process.listenerCount(name)}`)
        .sort();
    const atImport = process.listenerCount('uncaughtExceptionMonitor');
    process.on('unhandledRejection', () => undefined);
    const before = listeners();
    const both = [new Oops(), new Oops()];
    const { hooks } = both[0];
    for (const oops of [...both, ...both]) oops.close();
    return { atImport, before, after: listeners(), hooks: [hooks, both[0].hooks] };
  });
  expect(seen.after).toEqual(seen.before);
  expect(seen).toMatchObject({
    atImport: 0,
    hooks: [['uncaught-exception', 'unhandled-rejection', 'worker-error'], []],
  });
});

test('misuse is refused', () => {
  const codes = result(({ Oops, codeOf }) => {
    const oops = new Oops();
    return [
      () => new Oops({ dir: '.' }),
      () => new Oops({ events: 1001 }),
      () => oops.addSection('a', 'text'),
      () => oops.watch({}),
      () => oops.addSection('pools', () => 1),
      () => oops.removeSection('pools') && oops.addSection('pools', () => 1),
    ].map(codeOf);
  });
  expect(codes).toEqual([...Array(4).fill('EINVAL'), 'EEXIST', undefined]);
});
