import { expect, test } from '@jest/globals';
import { result, withEnv } from './program.js';

test('a point records while it is enabled and its level passes', () => {
  const steps = result(({ Tracepoint, configureTrace, enableTrace, snapshotTrace }) => {
    const points = ['error', undefined, 'debug'].map(
      (level) => new Tracepoint({ name: level ?? 'plain', level }),
    );
    const [error, plain, debug] = points;
    const steps = [
      () => configureTrace({ level: 'info' }),
      () => enableTrace('*'),
      () => configureTrace({ level: 'error' }),
      () => (debug.level = 'critical'),
      () => (error.level = 'warning'),
      () => (plain.disable(), error.enable()),
      () => configureTrace({ level: 'debug' }),
    ];
    return steps.map((step) => {
      step();
      const before = [...snapshotTrace()].length;
      for (const point of points) point.emit();
      const names = [...snapshotTrace()].slice(before).map(({ name }) => name);
      return `${names}: ${points.filter(({ enabled }) => enabled).length}`;
    });
  });
  expect(steps.join(' | ')).toBe(
    ': 0 | error,plain: 2 | error: 1 | error,debug: 2 | debug: 1 | debug: 1 | error,debug: 2',
  );
});

test('levels come from the environment, and all threads share them', () => {
  const body = async ({ Tracepoint, codeOf, configureTrace, once, thread, traceStatus }) => {
    const point = new Tracepoint({ name: 'a', level: 'debug' });
    const seen = [point.enabled];
    const raise = ({ Tracepoint }) => void (Tracepoint.lookup('a').level = 'alert');
    await once(thread(raise), 'exit');
    seen.push(new Tracepoint({ name: 'a', level: 'debug' }).level, point.enabled);
    seen.push(codeOf(() => (point.level = 3)));
    seen.push(codeOf(() => configureTrace({ mode: 'discard', level: 'loud' })));
    const { level, mode, points } = traceStatus();
    return [...seen, level, mode, points.at(-1).level].join(' ');
  };
  const env = withEnv({ PKT_TRACE: '.', PKT_TRACE_SAVE: '0', PKT_TRACE_LEVEL: 'warning' });
  expect(result(body, undefined, env)).toBe(
    'false alert true EINVAL EINVAL warning overwrite alert',
  );
});
