import { PktError } from '@pkt/mbuf';
import {
  checkInteger,
  checkOptions,
  Heap,
  invalid,
  TunnelPorts as Lists,
  views,
} from '@pkt/mbuf/internal';
import { Geneve, Gtp, Vxlan } from './layout.js';

const { i32, data } = views;

/**
 * The UDP ports on which each kind of tunnel is looked for, up to 8 of each.
 * @public
 */
export interface TunnelPorts {
  /** Destination ports. Default 4789. Linux uses 8472 unless it is told otherwise. */
  readonly vxlan?: readonly number[];
  /** Destination ports. Default 6081. */
  readonly geneve?: readonly number[];
  /** Source or destination ports. Default 2152. */
  readonly gtpu?: readonly number[];
}

const KINDS = ['vxlan', 'geneve', 'gtpu'] as const;
const STANDARD = { vxlan: Vxlan.Port, geneve: Geneve.Port, gtpu: Gtp.Port };
const LISTS = { vxlan: Lists.Vxlan, geneve: Lists.Geneve, gtpu: Lists.GtpU };
const CHOSEN = (Heap.TunnelPorts + Lists.Chosen) >> 2;

type Kind = (typeof KINDS)[number];

function addressesOf(kind: Kind): number[] {
  return Array.from(
    { length: Lists.Most },
    (_, index) => Heap.TunnelPorts + LISTS[kind] + 2 * index,
  );
}

function checkList(kind: Kind, list: readonly number[] = [STANDARD[kind]]): number[] {
  if (!Array.isArray(list)) throw invalid(kind, 'an array of ports', list);
  const ports = [...new Set<number>(list)];
  checkInteger(`the number of ${kind} ports`, ports.length, 0, Lists.Most);
  return ports.map((port) => checkInteger(`a ${kind} port`, port, 1, 0xffff));
}

/**
 * Chooses the UDP ports that mean a tunnel, for every thread and every `@pkt` library of the
 * process. A kind that is left out gets its standard port, and an empty list turns it off. Packets
 * that are classified already stay as they are, so call it at the start.
 * @throws `EINVAL`, with nothing changed, if two kinds would share a port.
 * @public
 */
export function setTunnelPorts(ports: TunnelPorts): void {
  checkOptions('setTunnelPorts', ports, KINDS);
  const lists = KINDS.map((kind) => checkList(kind, ports[kind]));
  for (const port of lists.flat()) {
    const [one, other] = KINDS.filter((_, index) => lists[index].includes(port));
    if (other !== undefined) {
      throw new PktError(
        'EINVAL',
        `port ${port} cannot mean both ${one} and ${other}; give one of them other ports`,
      );
    }
  }
  KINDS.forEach((kind, index) => {
    addressesOf(kind).forEach((address, slot) => data.setUint16(address, lists[index][slot] ?? 0));
  });
  Atomics.store(i32, CHOSEN, 1);
}

/**
 * The UDP ports that mean a tunnel now.
 * @public
 */
export function tunnelPorts(): Required<TunnelPorts> {
  const listOf = (kind: Kind): number[] =>
    Atomics.load(i32, CHOSEN) === 0
      ? [STANDARD[kind]]
      : addressesOf(kind)
          .map((address) => data.getUint16(address))
          .filter(Boolean);
  return { vxlan: listOf('vxlan'), geneve: listOf('geneve'), gtpu: listOf('gtpu') };
}
