// Mutated requests, sent over the socket of a real server.
import { Metrics } from '@pkt/metrics';
import { Mempool, PortCounters, Ring } from '@pkt/mbuf';
import { poll, UnixSocket } from '@pkt/sys';
import { Telemetry } from '@pkt/telemetry';
import { scratch } from '@pkt/testing/process';
import type { Random } from '@pkt/testing/random';
import { mutate } from '../mutate.js';
import type { Session, Target } from '../target.js';

const MOST_REQUEST_BYTES = 1023;
const MOST_REPLY_BYTES = 16384;
const SEEDS = [
  ...['/', '/info', '/help', '/help,/echo', ',,/eal/params', '/mempool/info,fuzz'],
  ...['/ring/info,fuzz', '/ethdev/stats,0', '/ethdev/xstats,0,hide_zero=true'],
  ...['/metrics/values,fuzz,global', '/echo,"é\\\u2028,😀', '/throw,why', '/repeat,16370'],
  `/echo,${'\x01'.repeat(1000)}`,
].map((text) => Buffer.from(text));

/** Half of the mutations spare the command, or few would reach a handler. */
function requestFrom(random: Random): Buffer {
  const seed = random.pick(SEEDS);
  const spared = random.chance(0.5) ? seed.indexOf(',') + 1 : 0;
  const request = Buffer.concat([seed.subarray(0, spared), mutate(seed.subarray(spared), random)]);
  // An empty message means the end.
  return request.length > 0 ? request : seed;
}

function judge(request: Buffer, bytes: Buffer): string {
  const text = new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  const reply = JSON.parse(text) as Record<string, unknown>;
  const [line] = request.toString('utf8', 0, MOST_REQUEST_BYTES).split('\0');
  const [command, ...params] = line.replace(/^,+/, '').split(',');
  const expect = (holds: boolean, outcome: string): string => {
    if (holds && bytes.length <= MOST_REPLY_BYTES && Object.hasOwn(reply, command)) return outcome;
    throw new Error(`${JSON.stringify(line)} was answered with ${text}`);
  };
  const { code } = (reply.error ?? {}) as { code?: string };
  if (request.length > MOST_REQUEST_BYTES) return expect(code === 'E2BIG', 'too long');
  if (command === '/echo') return expect(reply[command] === (params.join() || null), 'echoed');
  if (command === '/throw') return expect(code === 'EIO', 'failed');
  if (command === '/repeat' && code === 'E2BIG') return expect(true, 'too large');
  return expect(code === undefined, reply[command] === null ? 'null' : 'answered');
}

async function start(): Promise<Session> {
  const directory = scratch();
  process.env.RUNTIME_DIRECTORY = directory.directory;
  const name = 'fuzz';
  const metrics = new Metrics({ name });
  metrics.add(metrics.register('packets'));
  const objects = [new Mempool({ name }), new Ring({ name }), new PortCounters({ name }), metrics];
  const server = await Telemetry.start({ timeout: 60e9 });
  await server.expose(metrics);
  server.register('/echo', '', (params) => params);
  server.register('/repeat', '', (params) => 'x'.repeat(parseInt(params ?? '') & 0xffff));
  server.register('/throw', '', (params) => Promise.reject(new Error(params)));

  const socket = UnixSocket.connect({ path: server.path! });
  const buffer = Buffer.alloc(MOST_REPLY_BYTES + 1);
  async function receive(): Promise<Buffer> {
    for (;;) {
      const length = socket.receive(buffer);
      if (length !== undefined) return buffer.subarray(0, length);
      await poll([{ descriptor: socket, event: 'read' }]);
    }
  }
  await receive();
  return {
    async run(random) {
      const request = requestFrom(random);
      socket.send(request);
      return judge(request, await receive());
    },
    async close() {
      await server.close();
      for (const each of [socket, ...objects]) each.close();
      directory.remove();
    },
  };
}

export const targets: Target[] = [{ id: 'telemetry', start }];
