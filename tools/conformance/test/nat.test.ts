// The NAT of tools/examples, between two namespaces. The outside has no route to the inside.
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { Background } from '@pkt/testing/link';
import { Namespace } from '@pkt/testing/netns';
import { root } from '@pkt/testing/process';
import { damage, expectTransfer, fixture } from './traffic.js';

const [PUBLIC, SERVER] = ['203.0.113.1', '203.0.113.2'];

async function startNat(inside, outside, timeout) {
  const script = join(root, 'tools/examples/dist/nat.js');
  const nat = new Background(inside, process.execPath, [script, 'in0', 'out0', PUBLIC, timeout]);
  await nat.printed(/translating/);
  inside.ip(
    `link set out0 netns ${outside.name}`,
    'address add 10.0.0.2/24 dev in0',
    'route add default dev in0',
  );
  outside.ip(`address add ${SERVER}/24 dev out0`, 'link set out0 up');
  return async () => JSON.parse((await nat.interrupt()).split('\n')[1]);
}

async function overUdp(inside, outside, role) {
  const start = (host, as) => new Background(host, 'python3', [fixture('nat.py'), as, SERVER]);
  const server = await start(outside, 'serve').printed(/listening/);
  const [answers] = await Promise.all([start(inside, role).output(), server.output()]);
  return answers.trim().split('\n');
}

test('UDP, ICMP errors, ping and TCP work through it, and a stranger is kept out', async () => {
  using inside = new Namespace();
  using outside = new Namespace();
  const stop = await startNat(inside, outside, '10min');
  const [first, second] = [`${PUBLIC} 1024`, `${PUBLIC} 1025`];
  expect(await overUdp(inside, outside, 'ask')).toEqual([first, second, first, 'refused']);
  const ping = () => new Background(inside, 'ping', ['-n', '-c', '1', '-W', '30', SERVER]).output();
  await Promise.all([ping(), ping()]);
  await expectTransfer(inside, outside, SERVER, 20e6);
  expect([inside, outside].map(damage)).toEqual([{}, {}]);
  expect(await stop()).toMatchObject({ added: 6, expired: 0, dropped: { noFlow: 1 }, inUse: 0 });
});

test('an answer to a flow that has expired is dropped', async () => {
  using inside = new Namespace();
  using outside = new Namespace();
  const stop = await startNat(inside, outside, '100ms');
  expect(await overUdp(inside, outside, 'idle')).toEqual(['no answer']);
  const { expired, dropped } = await stop();
  expect([expired > 0, dropped.noFlow]).toEqual([true, 1]);
});
