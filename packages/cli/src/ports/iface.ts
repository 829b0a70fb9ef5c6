// iface:NAME[,promiscuous][,filter=FILE]…: a network interface that exists.
import { closeSync, openSync, readSync } from 'node:fs';
import { Iface, type IfaceDirection } from '@pkt/iface';
import { PktError } from '@pkt/mbuf';
import { choice, size } from '../values.js';
import type { OpenRequest, PortSpec } from './kind.js';
import { isLive, splitOptions } from './names.js';

const OPTIONS = {
  promiscuous: 'switch',
  filter: 'value',
  direction: 'value',
  buffer: 'value',
} as const;
/** More than the library takes, so that it is the one to refuse. */
const MOST_FILTER_BYTES = 1 << 19;
/** What only looks needn't hurry, and then the ring bridges a second's pause. */
const RECORDING_LATENCY = 8e6;
const OFFLOADS = ['checksum', 'tso-ipv4', 'tso-ipv6'];

/** It may be a pipe, as from `filter=<(tcpdump -ddd udp)`. */
function readFilter(path: string): string {
  const bytes = Buffer.alloc(MOST_FILTER_BYTES);
  let [fd, length] = [-1, 0];
  try {
    fd = openSync(path, 'r');
    for (let count = 1; count > 0 && length < bytes.length; length += count) {
      count = readSync(fd, bytes, length, bytes.length - length, null);
    }
    return bytes.toString('utf8', 0, length);
  } catch (cause) {
    const { code = 'EIO' } = cause as NodeJS.ErrnoException;
    const remedy = `filter= takes a file, made by "tcpdump -ddd 'EXPRESSION' > FILE"`;
    throw new PktError(code, `cannot read the filter "${path}" (${code}); ${remedy}`, { cause });
  } finally {
    if (fd >= 0) closeSync(fd);
  }
}

function hintsFor(port: Iface, { role }: OpenRequest, promiscuous: boolean): string[] {
  const { name, status } = port;
  const up = `"ip link set ${name} up" brings it up`;
  if (role !== 'input' && port.linkType === 276) {
    throw new PktError('ENOTSUP', `iface:${name} can only be read; name an Ethernet or IP device`);
  }
  if (status === 'down' && role === 'output')
    throw new PktError('ENETDOWN', `${name} is down; ${up}`);
  const deaf = role === 'both' && port.linkType === 1 && !promiscuous;
  return [
    ...(status === 'down' ? [`${name} is down; ${up}.`] : []),
    ...(status === 'no-carrier' ? [`${name} has no carrier.`] : []),
    ...(deaf ? [`iface:${name} may not get frames for other hosts without ",promiscuous".`] : []),
  ];
}

export default function parse(text: string, kind: string): PortSpec {
  const [name, options] = splitOptions(text, kind, OPTIONS);
  const { promiscuous = false, filter: path, buffer } = options;
  const chosen =
    options.direction && choice('inbound', 'outbound', 'both')(options.direction, 'direction=');
  const bufferSize = buffer ? size(2 ** 20, 2 ** 30)(buffer, 'buffer=') : undefined;
  const label = `${kind}:${name}`;
  return {
    kind,
    label,
    device: name,
    ending: 'has gone away',
    open(request) {
      const { role, pool, offloads, queue, far } = request;
      // What is forwarded to a live port may leave by this interface, and must not come round again.
      const forwards = far !== undefined && isLive(far);
      const direction: IfaceDirection =
        role === 'output' ? 'none' : chosen || (forwards ? 'inbound' : 'both');
      const shared = (queue?.shared ?? {}) as { filter?: string; fanout?: number };
      if (path !== undefined) shared.filter ??= readFilter(path);
      // Groups are the whole network namespace's, and a process's id may not be its own there.
      if (queue !== undefined) shared.fanout ??= Math.floor(Math.random() * 0x1_0000);
      const latency = forwards ? undefined : RECORDING_LATENCY;
      const port = new Iface({
        name,
        pool,
        direction,
        promiscuous,
        bufferSize,
        latency,
        offloads,
        ...shared,
      });
      try {
        const hints = hintsFor(port, request, promiscuous);
        return {
          port,
          label,
          name,
          linkType: port.linkType,
          offloads: offloads ? OFFLOADS : [],
          hints,
        };
      } catch (error) {
        port[Symbol.dispose]();
        throw error;
      }
    },
    dropped: ({ rxMissed, extra }) => ({
      kernelQueueFull: rxMissed - extra.rxUnread,
      leftUnread: extra.rxUnread,
      tooLong: extra.rxTooLong,
      overMtu: extra.txTooLong,
      deviceDown: extra.txDown,
      deviceDeleted: extra.txDeleted,
      otherLinkType: extra.txWrongLink,
      tooLarge: extra.txUnsegmented,
      truncated: extra.txTruncated,
      refusedByKernel: extra.txRefused,
    }),
  };
}
