import { afterEach, beforeEach } from '@jest/globals';
import { poll, UnixSocket } from '@pkt/sys';
import { Telemetry, TelemetryClient } from '@pkt/telemetry';
import { scratch } from '@pkt/testing/process';

export const PATIENCE = 50e9;
const opened = [];
let folder;

// Each test has a runtime directory of its own, and so meets only its own sockets.
beforeEach(() => {
  folder = scratch();
  process.env.RUNTIME_DIRECTORY = folder.directory;
});
afterEach(async () => {
  for (const each of opened.splice(0).reverse()) await each.close();
  folder.remove();
});

export const runtimePath = (name) => folder.path(name);

/** Closes it after the test. */
export function keep(closable) {
  opened.push(closable);
  return closable;
}

export const start = async (options = {}) =>
  keep(await Telemetry.start({ timeout: PATIENCE, ...options }));

export const connect = async (options = {}) =>
  keep(await TelemetryClient.connect({ timeout: PATIENCE, ...options }));

export async function serve(options = {}) {
  const server = await start(options);
  return { server, client: await connect({ path: server.path }) };
}

/** A client that sends any bytes, and reads only when asked. */
export function connectRaw(path) {
  const socket = keep(UnixSocket.connect({ path }));
  const buffer = Buffer.alloc(1 << 18);
  return {
    socket,
    send: (request) => socket.send(Buffer.from(request)),
    async receive() {
      await poll([{ descriptor: socket, event: 'read' }]);
      return buffer.toString('utf8', 0, socket.receive(buffer));
    },
  };
}

export const failureOf = (promise) =>
  promise.then(
    () => undefined,
    ({ code }) => code,
  );
