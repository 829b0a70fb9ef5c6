// Traffic between two namespaces, and what their kernels made of it.
import { join } from 'node:path';
import { expect } from '@jest/globals';
import { Background } from '@pkt/testing/link';
import { root } from '@pkt/testing/process';

export const fixture = (name) => join(root, 'tools/conformance/test/fixtures', name);

/** Sends `bytes` to `address` in `to`, and up to 4 MB back at the same time. */
export async function expectTransfer(from, to, address, bytes) {
  const start = (namespace, role, size) =>
    new Background(namespace, process.execPath, [
      fixture('transfer.js'),
      role,
      address,
      String(size),
    ]);
  const server = await start(to, 'listen', Math.min(bytes, 4e6)).printed(/listening/);
  const outputs = await Promise.all([start(from, 'connect', bytes).output(), server.output()]);
  const [near, far] = outputs.map((text) => JSON.parse(text));
  expect(far).toEqual({ received: near.sent, sent: near.received });
  expect(far.received.bytes).toBe(bytes);
}

/** Pings, and UDP datagrams of up to 65000 bytes, there and back. */
export async function expectDatagrams(from, to, address) {
  for (const size of ['56', '20000']) {
    await new Background(from, 'ping', ['-n', '-c', '1', '-W', '30', '-s', size, address]).output();
  }
  const start = (namespace, role) =>
    new Background(namespace, 'python3', [fixture('datagrams.py'), role, address]);
  const echo = await start(to, 'echo').printed(/listening/);
  await Promise.all([start(from, 'ask').output(), echo.output()]);
}

export function kernelCounters(namespace) {
  return JSON.parse(namespace.output('nstat', ['--ignore', '--noupdate', '--zeros', '--json']))
    .kernel;
}

/** The counters of damaged packets that aren't 0. */
export function damage(namespace) {
  const counters = Object.entries(kernelCounters(namespace));
  const faults = counters.filter(([name]) => /CsumErrors|InHdrErrors|InTruncatedPkts/.test(name));
  expect(faults.map(([name]) => name)).toContain('TcpInCsumErrors');
  return Object.fromEntries(faults.filter(([, count]) => count > 0));
}
