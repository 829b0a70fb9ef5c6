// tap:NAME and tun:NAME.
import { readFileSync } from 'node:fs';
import { Tap } from '@pkt/tap';
import { LINK_TYPES, type PortSpec } from './kind.js';

const ETHERNET_HEADER = 14;

/** A device that the user made keeps its MTU. */
function exists(name: string): boolean {
  try {
    const devices = readFileSync('/proc/thread-self/net/dev', 'utf8').split('\n');
    return devices.some((line) => line.trimStart().startsWith(`${name}:`));
  } catch {
    return true;
  }
}

export default function parse(name: string, kind: string): PortSpec {
  const type = kind as Tap['type'];
  const linkType = type === 'tap' ? LINK_TYPES.ethernet : LINK_TYPES.ip;
  return {
    kind,
    label: `${kind}:${name}`,
    device: name.endsWith('%d') ? undefined : name,
    linkType,
    ending: 'was deleted',
    sharesMissed: true,
    open({ pool, offloads, queue, far }) {
      const chosen = (queue?.shared.name as string | undefined) ?? name;
      const header = type === 'tap' ? ETHERNET_HEADER : 0;
      const mtu = far?.longest === undefined || exists(chosen) ? undefined : far.longest - header;
      const multiQueue = queue !== undefined;
      const port = new Tap({ pool, type, name: chosen, offloads, multiQueue, mtu });
      if (queue !== undefined) queue.shared.name = port.name;
      const down = `${port.name} is down; "ip link set ${port.name} up" brings it up.`;
      return {
        port,
        label: `${kind}:${port.name}`,
        name: port.name,
        linkType,
        offloads: port.offloads,
        hints: port.status === 'down' ? [down] : [],
      };
    },
    dropped: ({ rxMissed, extra }) => ({
      kernelQueueFull: rxMissed,
      badHeader: extra.rxBadHeader,
      tooLong: extra.rxTooLong,
      deviceDown: extra.txDown,
      deviceDeleted: extra.txDeleted,
      tooLarge: extra.txUnsegmented,
      truncated: extra.txTruncated,
      refusedByKernel: extra.txRefused,
    }),
  };
}
