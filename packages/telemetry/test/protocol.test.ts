import { describe, expect, test } from '@jest/globals';
import { codeOf } from '@pkt/testing/errors';
import { Random } from '@pkt/testing/random';
import { connect, connectRaw, failureOf, serve, start } from './support.js';

describe.each(['seqpacket', 'stream'])('on a %s socket', (socket) => {
  test('the greeting, /, /info and /help are as in DPDK', async () => {
    const { server, client } = await serve({ socket, version: 'relay 2' });
    server.register('/Zebra', 'Says "hi"', () => 'hi');
    expect(client).toMatchObject({ version: 'relay 2', pid: process.pid, maxOutputLength: 16384 });
    expect(await client.queryText('/info')).toBe(
      `{"/info":{"version":"relay 2","pid":${process.pid},"max_output_len":16384}}`,
    );
    expect((await client.query('/')).slice(0, 3)).toEqual(['/', '/Zebra', '/eal/app_params']);
    expect(await client.query('/help', '/Zebra')).toEqual({ '/Zebra': 'Says "hi"' });
    expect(await client.query('/help')).toMatch(/command/);
    expect(await client.query('/help', '/none')).toBeNull();
    expect([server.unregister('/Zebra'), server.unregister('/Zebra')]).toEqual([true, false]);
    expect(await client.queryText('/Zebra')).toBe('{"/Zebra":null}');
  });

  test('a request is split at its first comma', async () => {
    const { server, client } = await serve({ socket });
    server.register('/echo', '', (params) => [params]);
    for (const [request, reply] of [
      ['/echo', '{"/echo":[null]}'],
      ['/echo,', '{"/echo":[null]}'],
      [',,/echo,a,b', '{"/echo":["a,b"]}'],
      ['/echo, é"\\\t ', '{"/echo":[" é\\"\\\\\\t "]}'],
      ['/echo ', '{"/echo ":null}'],
      ['/"\x01', '{"/\\"\\u0001":null}'],
    ]) {
      expect(await client.queryText(request)).toBe(reply);
    }
  });

  test('a reply of the greatest length arrives, and one byte more says why not', async () => {
    const { server, client } = await serve({ socket, maxOutputLength: 131072 });
    const fits = 'é'.repeat((131072 - '{"/xy":""}'.length) / 2);
    server.register('/xy', '', (more = '') => fits + more);
    expect(await client.query('/xy')).toBe(fits);
    await expect(client.query('/xy', '!')).rejects.toThrow(/too large.*131072/);
    expect(JSON.parse(await client.queryText('/xy,!'))).toMatchObject({
      '/xy': null,
      error: { code: 'E2BIG' },
    });
  });

  test('overlapping queries of several clients each get their own reply', async () => {
    const server = await start({ socket });
    server.register('/echo', '', (n) => new Promise((done) => setTimeout(done, n % 3, Number(n))));
    const clients = await Promise.all([0, 1, 2].map(() => connect()));
    const numbers = Array.from({ length: 90 }, (_, index) => index);
    const replies = numbers.map((number) => clients[number % 3].query('/echo', number));
    expect(await Promise.all(replies)).toEqual(numbers);
  });

  test('a client that gives up, or loses its server, is closed', async () => {
    const { server, client } = await serve({ socket });
    server.register('/stuck', '', () => new Promise(() => {}));
    const hasty = await connect({ timeout: 1e9 });
    expect(await failureOf(hasty.query('/stuck'))).toBe('ETIMEDOUT');
    expect([hasty.closed, await failureOf(hasty.query('/'))]).toEqual([true, 'EBADF']);
    await server.close();
    expect([await failureOf(client.query('/')), client.closed]).toEqual(['ECONNRESET', true]);
    expect(await failureOf(connect())).toBe('ENOENT');
  });
});

test('values become JSON with exact 64-bit integers', async () => {
  const { server, client } = await serve();
  let value;
  server.register('/v', '', async () => value);
  for (const [given, json] of [
    [[2n ** 64n - 1n, -(2n ** 63n)], '[18446744073709551615,-9223372036854775808]'],
    [[2 ** 63, -0, 1.5, NaN, true], '[9223372036854775808,0,1.5,null,true]'],
    [{ a: {}, b: [{}], c: undefined }, '{"a":{},"b":[{}]}'],
    [new Map([[1, new Set(['x'])]]), '{"1":["x"]}'],
    [[BigUint64Array.of(7n), Buffer.of(1)], '[[7],[1]]'],
    [new Date(0), '"1970-01-01T00:00:00.000Z"'],
    ['\ud800\n', '"\\ud800\\n"'],
    [undefined, 'null'],
  ]) {
    value = given;
    expect(await client.queryText('/v')).toBe(`{"/v":${json}}`);
  }

  const random = new Random(1);
  const make = (depth) =>
    random.pick([
      () => random.pick([1n, -1n]) * (2n ** 53n + BigInt(random.u32()) * 1023n),
      () => random.pick([null, false, random.u32(), random.float(), 2 ** 53 - 1]),
      () => `${Buffer.from(random.bytes(6))}\\"12345678901234567890`,
      () => Array.from({ length: depth }, () => make(depth - 1)),
      () => ({ [2n ** 60n]: make(depth >> 1) }),
    ])();
  for (let round = 0; round < 200; round++) {
    value = make(4);
    expect(await client.query('/v')).toEqual(value);
  }
});

test('a handler that fails or is stuck costs its own request alone', async () => {
  const { server, client } = await serve();
  const loop = {};
  loop.loop = loop;
  let release;
  const begun = new Promise((resolve) => {
    server.register('/stuck', '', () => new Promise((done) => resolve((release = done))));
  });
  server.register('/throws', '', () => JSON.parse('{'));
  server.register('/rejects', '', () => Promise.reject({ code: 'ENODEV', message: 'no "port"' }));
  server.register('/odd', '', () => Promise.reject(Object.create(null)));
  server.register('/loop', '', () => loop);
  server.register('/endless', '', function* () {
    for (;;) yield 1;
  });
  const stuck = (await connect()).query('/stuck');
  await begun;
  const commands = ['/throws', '/rejects', '/odd', '/loop', '/endless', '/info'];
  const codes = await Promise.all(commands.map((command) => failureOf(client.query(command))));
  expect(codes).toEqual(['EIO', 'ENODEV', 'EIO', 'ELOOP', 'E2BIG', undefined]);
  release('at last');
  expect(await stuck).toBe('at last');
});

test('a handler that takes too long is reported, and the connection goes on', async () => {
  const { server, client } = await serve({ timeout: 20e6 });
  server.register('/stuck', '', () => new Promise(() => {}));
  await expect(client.query('/stuck')).rejects.toThrow('"/stuck" did not answer within 20 ms');
  expect(await client.query('/info')).toMatchObject({ pid: process.pid });
});

test('a client that never reads holds up nobody', async () => {
  const { server, client } = await serve();
  server.register('/big', '', () => 'x'.repeat(16_000));
  const deaf = connectRaw(server.path);
  for (let refusals = 0; refusals < 50; refusals++) {
    while (deaf.send('/big') !== undefined);
    expect(await client.query('/big')).toHaveLength(16_000);
  }
});

test('a request that is too long is refused, and a terminator is ignored', async () => {
  const { server, client } = await serve();
  server.register('/size', '', (params) => params.length);
  expect(await client.query('/size', 'x'.repeat(1017))).toBe(1017);
  expect(await failureOf(client.query('/size', 'x'.repeat(1018)))).toBe('E2BIG');
  const raw = connectRaw(server.path);
  await raw.receive();
  raw.send(`/size,${'x'.repeat(50_000)}`);
  expect(JSON.parse(await raw.receive())).toMatchObject({ error: { code: 'E2BIG' } });
  raw.send('/size,abc\0');
  expect(await raw.receive()).toBe('{"/size":3}');
});

test('128 clients fit, and those that leave make room', async () => {
  const { server, client } = await serve();
  const others = [];
  while (others.length < 127) others.push(await connect());
  await expect(connect()).rejects.toThrow(/too many clients/);
  for (const other of others) other.close();
  for (let count = 0; count < 200; count++) {
    connectRaw(server.path).socket.close();
    await client.query('/info');
  }
  expect((await connect()).pid).toBe(process.pid);
});

test('commands are checked, and the most that fit are all listed', async () => {
  const { server, client } = await serve();
  const register = (command, help = '', handler = () => 1) =>
    codeOf(() => server.register(command, help, handler));
  const bad = [['x'], ['/a b'], ['/a,b'], ['/'.padEnd(56, 'x')], ['/a', 'x'.repeat(256)]];
  for (const args of [...bad, ['/a', '', 5]]) expect(register(...args)).toBe('EINVAL');
  const names = Array.from({ length: 256 }, (_, index) => `/${index}`.padEnd(55, 'x'));
  expect(new Set(names.map((name) => register(name)))).toEqual(new Set([undefined]));
  const codes = ['/info', names[0], '/more'].map((name) => register(name));
  expect(codes).toEqual(['EEXIST', 'EEXIST', 'ENOSPC']);
  expect(await client.query('/')).toEqual(expect.arrayContaining(names));
});
