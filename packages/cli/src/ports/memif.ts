// memif:PATH, a port to DPDK, VPP or another pkt through shared memory.
import { readFileSync } from 'node:fs';
import { PktError } from '@pkt/mbuf';
import { Memif, type MemifOptions } from '@pkt/memif';
import { UsageError } from '../command.js';
import { LINK_TYPES, type PortSpec } from './kind.js';
import { splitOptions } from './names.js';

const OPTIONS = {
  role: 'value',
  id: 'value',
  secret: 'value',
  mode: 'value',
  'ring-size': 'value',
  'buffer-size': 'value',
  polling: 'switch',
} as const;
/** DPDK listens before its port starts, and refuses clients until then. */
const PATIENCE = '3s';

function choice<const T extends string>(name: string, text: string | undefined, all: T[]): T {
  const chosen = all.find((each) => each === (text ?? all[0]).toLowerCase());
  if (chosen !== undefined) return chosen;
  throw new UsageError(`the ${name} of memif: must be ${all.join(' or ')}, not "${text}"`);
}

function whole(name: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (/^(\d+|0x[\da-f]+)$/i.test(text) && Number(text) < 2 ** 32) return Number(text);
  throw new UsageError(`the ${name} of memif: must be a whole number below 2^32, not "${text}"`);
}

/** DPDK's sockets are abstract by default, though their names look like paths. */
function hasAbstractTwin(path: string): boolean {
  try {
    return readFileSync('/proc/net/unix', 'utf8').includes(` @${path}\n`);
  } catch {
    return false;
  }
}

/** Gives a server that is there the time to answer, and returns what to tell the user. */
async function greet(port: Memif, options: MemifOptions, signal?: AbortSignal): Promise<string[]> {
  const { path, role } = options;
  if (port.status === 'connecting') {
    await port.waitConnected({ timeout: PATIENCE, signal }).catch((error: PktError) => {
      if (error.code === 'ETIMEDOUT') return;
      if (error.code !== 'ECONNREFUSED') throw error;
      const remedy = 'see that both ends have the same id, secret, mode and queues';
      throw new PktError(error.code, `${error.message}; ${remedy}`);
    });
  }
  if (port.status === 'up') return [];
  if (role === 'server') return [`Waiting for a client on memif:${port.counters.name}.`];
  const remedy = hasAbstractTwin(path)
    ? `an abstract socket has that name, so try memif:@${path}`
    : 'start one, or add ",role=server" to be it';
  return [`Waiting for a server, as ${port.reason}; ${remedy}.`];
}

export default function parse(text: string, kind: string): PortSpec {
  const [path, given] = splitOptions(text, kind, OPTIONS);
  if (path === '') throw new UsageError('memif: needs the path of a socket, or @NAME');
  const role = choice('role', given.role, ['client', 'server']);
  const mode = choice('mode', given.mode, ['ethernet', 'ip']);
  const id = whole('id', given.id) ?? 0;
  const options = {
    ...{ path, role, mode, id, secret: given.secret, polling: given.polling },
    ringSize: whole('ring-size', given['ring-size']),
    bufferSize: whole('buffer-size', given['buffer-size']),
  };
  // The secret stays out of what is printed and recorded.
  const name = id === 0 ? path : `${path},id=${id}`;
  const label = `${kind}:${name}`;
  const linkType = LINK_TYPES[mode];
  return {
    ...{ kind, label, linkType },
    device: `${name},role=${role}`,
    ending: 'was closed',
    async open({ pool, signal, queue }) {
      const port = new Memif({ ...options, pool, queues: queue?.count, queue: queue?.index });
      try {
        const shared = (queue?.shared ?? {}) as { hints?: string[] };
        const hints = (shared.hints ??= await greet(port, options, signal));
        return { port, label, name, linkType, hints };
      } catch (error) {
        await port.close();
        throw error;
      }
    },
    dropped: ({ extra }) => ({
      badDescriptor: extra.rxBadDescriptor + extra.txBadDescriptor,
      tooLong: extra.rxTooLong + extra.txTooLong,
      unread: extra.rxUnread,
      tooLarge: extra.txUnsegmented,
      truncated: extra.txTruncated,
      wrongLink: extra.txWrongLink,
      empty: extra.txEmpty,
      unreadByPeer: extra.txUnconfirmed,
      noQueueAtPeer: extra.txNoQueue,
    }),
  };
}
