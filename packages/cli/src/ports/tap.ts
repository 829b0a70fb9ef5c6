// tap:NAME and tun:NAME.
import { Tap } from '@pkt/tap';
import { LINK_TYPES, type PortSpec } from './kind.js';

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
    open({ pool, offloads, queue }) {
      const chosen = (queue?.shared.name as string | undefined) ?? name;
      const port = new Tap({ pool, type, name: chosen, offloads, multiQueue: queue !== undefined });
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
