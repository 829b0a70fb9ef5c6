// Faults in native code, as the kernel reports them, under `pkt oops`.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { output, pkt, scratch } from '@pkt/testing/process';
import { programs } from '@pkt/testing/program';

const { args } = programs(import.meta.url, ['@pkt/trace/point']);

let temporary;
beforeAll(() => {
  temporary = scratch();
  const source = fileURLToPath(new URL('fixtures/fault.c', import.meta.url));
  output('cc', ['-shared', '-fPIC', source, '-o', temporary.path('fault.node')]);
});
afterAll(() => temporary.remove());

const loadInWorker = ({ thread }, path) => {
  thread(({ Tracepoint }, path) => {
    new Tracepoint({ name: 'addon.load', fields: [['fault', 'string']] }).emit(process.env.FAULT);
    process.dlopen({ exports: {} }, path);
  }, path);
};

// Other processors don't fault on a division by zero, and give a trap another signal.
const X86_ONLY = process.arch === 'x64' ? ['SIGILL', 'SIGFPE'] : [];

test.each(['SIGSEGV', 'SIGABRT', 'SIGSYS', ...X86_ONLY])(
  '%s in an addon is named, with the event before it',
  (signal) => {
    const command = [process.execPath, ...args(loadInWorker, temporary.path('fault.node'))];
    const options = { cwd: temporary.directory, env: { ...process.env, FAULT: signal } };
    const outcome = pkt(['oops', '--dir', signal, '--', ...command], options);
    expect(outcome.signal).toBe(signal);
    expect(outcome.stderr).toContain(`Oops: killed by ${signal} (`);
    expect(outcome.stderr).toContain(`[worker-1] addon.load fault="${signal}"`);

    const saved = join(temporary.path(signal), readdirSync(temporary.path(signal))[0]);
    expect(JSON.parse(readFileSync(join(saved, 'report.json'), 'utf8')).cause).toBe('signal');
    expect(output('babeltrace2', [saved])).toContain(
      `thread_name = "worker-1" }, { fault = "${signal}" }`,
    );
  },
);
