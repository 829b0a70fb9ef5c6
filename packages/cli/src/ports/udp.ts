// udp:[ADDRESS:]PORT[,peer=HOST:PORT][,link=…]: a packet in each datagram.
import type { PktError } from '@pkt/mbuf';
import { UdpSocket, type UdpSocketOptions } from '@pkt/udp';
import { UsageError } from '../command.js';
import { choice, integer, size } from '../values.js';
import { LINK_TYPES, type OpenRequest, type PortSpec } from './kind.js';
import { splitOptions } from './names.js';

const LINKS = { ...LINK_TYPES, data: 147 };
/** What fits a path of 1500 bytes under the headers of IPv6 and UDP. */
const UNFRAGMENTED = 1452;
const OPTIONS = { peer: 'value', link: 'value', buffer: 'value' } as const;

function parseLocal(text: string): { address: string | undefined; port: number } {
  const [, ipv6, ipv4, port] = /^(?:(?:\[([^\]]+)\]|([^:[\]]+))?:)?(\d+)$/.exec(text) ?? [];
  if (port === undefined) {
    const forms = 'udp:5555, udp:192.0.2.1:5555 or udp:[2001:db8::1]:5555';
    throw new UsageError(`a UDP port must be like ${forms}, not "udp:${text}"`);
  }
  const address = ipv4?.toLowerCase() === 'localhost' ? '127.0.0.1' : (ipv6 ?? ipv4);
  return { address, port: integer(0, 65535)(port, 'the port of udp:') };
}

/** Nothing says what datagrams hold, so they hold what the other port does. */
function linkTypeFor({ linkType, far }: OpenRequest): number {
  return linkType ?? (far?.kind === 'iface' ? LINKS.ethernet : LINKS.ip);
}

async function openSocket(options: UdpSocketOptions, { queue }: OpenRequest): Promise<UdpSocket> {
  if (queue === undefined) return UdpSocket.open(options);
  if (queue.index === 0) {
    // Sharing would hide that another program has the port, and split the traffic with it.
    await using alone = await UdpSocket.open(options);
    Object.assign(queue.shared, { port: alone.port, peer: alone.peer });
  }
  return UdpSocket.open({ ...options, ...queue.shared, reusePort: true });
}

export default function parse(text: string, kind: string): PortSpec {
  const [first, { peer, link, buffer }] = splitOptions(text, kind, OPTIONS);
  const local = parseLocal(first);
  const chosen = link && LINKS[choice('ip', 'ethernet', 'data')(link, 'link=')];
  const receiveBufferSize = buffer ? size(4096, 2 ** 30)(buffer, 'buffer=') : undefined;
  const label = `${kind}:${first}`;
  return {
    kind,
    label,
    linkType: chosen || undefined,
    longest: UNFRAGMENTED,
    async open(request) {
      const { role, pool, offloads, queue } = request;
      if (peer === undefined && (role === 'output' || (role === 'both' && queue !== undefined))) {
        throw new UsageError(`${label} has nobody to send to; add ",peer=HOST:PORT"`);
      }
      const linkType = chosen || linkTypeFor(request);
      const to = peer ?? (role === 'both' ? 'last-sender' : undefined);
      const options = { ...local, pool, peer: to, linkType, offloads, receiveBufferSize };
      const port = await openSocket(options, request).catch((error: PktError) => {
        throw error.code === 'EINVAL' ? new UsageError(`in ${label}, ${error.message}`) : error;
      });
      const name = first.replace(/\d+$/, String(port.port));
      const anyone = `${kind}:${name} has no peer=, so it answers whoever sent to it last.`;
      return {
        port,
        label: `${kind}:${name}`,
        name: `${kind}:${name}`,
        linkType,
        offloads: port.offloads,
        hints: to === 'last-sender' ? [anyone] : [],
      };
    },
    dropped: ({ rxMissed, extra }) => ({
      kernelQueueFull: rxMissed - extra.rxUnread,
      leftUnread: extra.rxUnread,
      otherSender: extra.rxOtherSender,
      tooLong: extra.rxTooLong + extra.txTooLong,
      noPeer: extra.txNoPeer,
      unreachable: extra.txUnreachable,
      sendQueueFull: extra.txQueueFull,
      tooLarge: extra.txUnfinished,
      truncated: extra.txTruncated,
      refusedByKernel: extra.txRefused,
    }),
  };
}
