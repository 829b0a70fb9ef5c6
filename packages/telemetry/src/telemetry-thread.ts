// The server's thread. A bundle carries this file along as an entry point of its own.
import { parentPort, threadId, workerData } from 'node:worker_threads';
import { show } from '@pkt/mbuf/internal';
import { BUILT_IN, greeting } from './built-in.js';
import type { Channel } from './channel.js';
import { Exposed } from './exposed.js';
import { failureOf } from './failure.js';
import { encode } from './json.js';
import { listen } from './listener.js';
import { Mailbox } from './mailbox.js';
import type { Settings, Started, ToHandler, ToServer } from './messages.js';
import { servePrometheus } from './prometheus.js';
import { answer, Limit } from './protocol.js';
import { Registry, SERVER } from './registry.js';

const settings = workerData as Settings;
const limit = settings.maxOutputLength;
const registry = Registry.lookup(settings.name);
const exposed = new Exposed();
const mailbox = new Mailbox<ToServer, ToHandler>(threadId, SERVER, obey);
/** Listeners and clients. */
const open = new Set<{ close(): unknown }>();
let clients = 0;

function obey(request: ToServer): unknown {
  if (request.kind === 'expose') return exposed.add(request.name, request.memory);
  if (request.kind === 'unexpose') return exposed.remove(request.name);
  for (const each of open) each.close();
  // In a Worker this ends the thread alone, once the answer has been posted.
  return void setImmediate(() => process.exit());
}

async function run(command: string, params: string | undefined): Promise<string> {
  const owner = registry.commands().find(({ name }) => name === command)?.mailbox;
  const builtIn = BUILT_IN.get(command);
  if (builtIn !== undefined && owner === undefined) {
    await exposed.settled();
    return encode(builtIn[1](params, { settings, registry, exposed }), limit);
  }
  if (owner === undefined) return 'null';
  const whom = `the handler of ${show(command)}`;
  return mailbox.call<string>(owner, { command, params, limit }, settings.timeout, whom);
}

/** One request at a time, so a client that doesn't read holds up only itself, and costs no memory. */
async function converse(channel: Channel): Promise<void> {
  if (clients === Limit.Clients) return channel.close();
  clients++;
  open.add(channel);
  try {
    await channel.send(encode(greeting(settings), limit));
    for (let request; (request = await channel.receive()) !== undefined;) {
      await channel.send(await answer(request, run, limit));
    }
  } catch {
    // The client has gone.
  } finally {
    clients--;
    open.delete(channel);
    channel.close();
  }
}

async function start(): Promise<void> {
  const { socket, prometheus } = settings;
  const web = prometheus && (await servePrometheus(prometheus, exposed));
  const listener =
    socket && (await listen(socket.directory, socket.type, (channel) => void converse(channel)));
  if (web) open.add(web.server);
  if (listener) open.add(listener);
  registry.announce(listener?.path, web?.url);
}

const report = (started: Started): void => parentPort?.postMessage(started);
start().then(
  () => report({}),
  (error) => report({ failure: failureOf(error) }),
);
