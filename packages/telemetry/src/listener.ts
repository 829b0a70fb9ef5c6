// Claiming a socket's path, and accepting clients there.
import { once } from 'node:events';
import { chmodSync, constants, lstatSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { createServer, type Server } from 'node:net';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { PktError } from '@pkt/mbuf';
import { show } from '@pkt/mbuf/internal';
import { Descriptor, poll, tryLockFile, UnixSocket } from '@pkt/sys';
import { type Channel, connectStream, PacketChannel, StreamChannel } from './channel.js';
import { failureOf } from './failure.js';
import { isWindows, MOST_INSTANCES, socketPath } from './paths.js';
import { Limit } from './protocol.js';

const RETRY_MS = 20;
const LOCK_PATIENCE_MS = 5000;

export interface Listener {
  readonly path: string;
  close(): void;
}

/** Whoever owns a directory on the way could swap the socket for one of their own. */
function makePrivate(directory: string): void {
  const user = process.geteuid?.();
  for (const [path, owners] of [
    [dirname(directory), [user, 0]],
    [directory, [user]],
  ] as const) {
    mkdirSync(path, { recursive: true, mode: 0o700 });
    if (owners.some((owner) => owner === lstatSync(path).uid)) continue;
    const remedy = 'set RUNTIME_DIRECTORY to a directory of your own';
    throw new PktError('EACCES', `${show(path)} belongs to another user; ${remedy}`);
  }
  chmodSync(directory, 0o700);
}

/** Without this, two programs that find the same stale socket could remove each other's new one. */
async function lockDirectory(directory: string): Promise<Descriptor> {
  const lock = Descriptor.open(directory, constants.O_RDONLY);
  for (let waited = 0; waited < LOCK_PATIENCE_MS; waited += RETRY_MS) {
    if (tryLockFile(lock)) return lock;
    await sleep(RETRY_MS);
  }
  lock.close();
  throw new PktError('EBUSY', `${show(directory)} stays locked; choose another file prefix`);
}

/** A live socket of the other type refuses with EPROTOTYPE. */
async function isStale(path: string): Promise<boolean> {
  // After a plain stat of a socket, Node's module loader stops resolving links.
  const options = { bigint: true, throwIfNoEntry: false } as const;
  if (isWindows || lstatSync(path, options)?.isSocket() !== true) return false;
  try {
    (await connectStream(path)).destroy();
    return false;
  } catch (error) {
    return failureOf(error).code === 'ECONNREFUSED';
  }
}

async function claim(server: Server, directory: string): Promise<string> {
  for (let instance = 0; instance < MOST_INSTANCES; instance++) {
    const path = socketPath(directory, instance);
    if (await isStale(path)) rmSync(path, { force: true });
    try {
      await once(server.listen({ path, exclusive: true }), 'listening');
      return path;
    } catch (error) {
      if (failureOf(error).code !== 'EADDRINUSE') throw error;
    }
  }
  const what = `${MOST_INSTANCES} programs have sockets in ${show(directory)}`;
  throw new PktError('EADDRINUSE', `${what}; choose another file prefix`);
}

async function acceptAll(socket: UnixSocket, serve: (channel: Channel) => void): Promise<void> {
  for (let failing = false; !socket.closed;) {
    try {
      await poll([{ descriptor: socket, event: 'read' }]);
      const client = socket.accept();
      if (client !== undefined) serve(new PacketChannel(client, Limit.RequestBytes));
      failing = false;
    } catch (error) {
      // The process may be out of descriptors for a while.
      if (!failing && !socket.closed) {
        process.emitWarning(`telemetry takes no clients for now: ${failureOf(error).message}`);
      }
      failing = true;
      await sleep(RETRY_MS);
    }
  }
}

function replaceWithSeqpacket(path: string): UnixSocket {
  const draft = join(dirname(path), '.pkt-new');
  rmSync(draft, { force: true });
  const socket = UnixSocket.listen({ path: draft });
  renameSync(draft, path);
  return socket;
}

/**
 * Listens at the first free path in a directory.
 *
 * A stream server of Node's always claims the path, and stays open even when a SOCK_SEQPACKET socket
 * takes its place. Node then removes the file however this thread ends, which no exit handler
 * would do for a Worker that is terminated.
 */
export async function listen(
  directory: string,
  type: 'seqpacket' | 'stream',
  serve: (channel: Channel) => void,
): Promise<Listener> {
  if (!isWindows) makePrivate(directory);
  const lock = isWindows ? undefined : await lockDirectory(directory);
  try {
    const server = createServer({ allowHalfOpen: true }, (client) =>
      serve(new StreamChannel(client, Limit.RequestBytes)),
    );
    const path = await claim(server, directory);
    // A failed accept costs that client alone.
    server.on('error', () => {});
    const socket = type === 'seqpacket' ? replaceWithSeqpacket(path) : undefined;
    if (!isWindows) chmodSync(path, 0o600);
    if (socket !== undefined) {
      // A server that can't wait for clients must fail to start, not start dead.
      await poll([{ descriptor: socket, event: 'read' }], { timeout: 1e6 });
      void acceptAll(socket, serve);
    }
    const close = (): void => {
      server.close();
      socket?.close();
    };
    return { path, close };
  } finally {
    lock?.close();
  }
}
