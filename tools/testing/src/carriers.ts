// Every way in which GRO and GSO may find an IP packet wrapped, for tests that go through them all.
import { encode, ethernet, geneve, gre, ipv4, ipv6, type Layer, udp, vxlan } from './packets.js';

export interface Carrier {
  readonly name: string;
  readonly tunnel?: 'vxlan' | 'geneve' | 'gre';
  /** The frame for an IP packet. `id` is that of an outer IPv4 header. */
  frame(this: void, ip: Layer, id?: number): Uint8Array;
}

const OPTION = [1, 2, 3, 1, 9, 9, 9, 9];

const TUNNELS: [Carrier['tunnel'], string, (ip: Layer) => Layer][] = [
  ['vxlan', 'VXLAN', (ip) => udp({}, vxlan({}, ethernet({}, ip)))],
  ['vxlan', 'unchecked VXLAN', (ip) => udp({ checksum: 0 }, vxlan({}, ethernet({}, ip)))],
  ['geneve', 'GENEVE', (ip) => udp({}, geneve({ options: OPTION }, ethernet({ vlans: [9] }, ip)))],
  ['gre', 'GRE', (ip) => gre({}, ip)],
  ['gre', 'GRE with key and checksum', (ip) => gre({ key: 7, checksum: true }, ethernet({}, ip))],
];

export const CARRIERS: readonly Carrier[] = [
  { name: 'Ethernet', frame: (ip) => encode(ethernet({}, ip)) },
  { name: 'a VLAN', frame: (ip) => encode(ethernet({ vlans: [5] }, ip)) },
  { name: 'two VLANs', frame: (ip) => encode(ethernet({ vlans: [5, 6] }, ip)) },
  { name: 'MPLS', frame: (ip) => encode(ethernet({ mpls: [100, 200] }, ip)) },
  ...TUNNELS.flatMap(([tunnel, name, wrap]): Carrier[] => [
    {
      name: `${name} over IPv4`,
      tunnel,
      frame: (ip, id = 0) => encode(ethernet({}, ipv4({ id, dst: '192.0.2.1' }, wrap(ip)))),
    },
    {
      name: `${name} over IPv6`,
      tunnel,
      frame: (ip) => encode(ethernet({ vlans: [3] }, ipv6({ dst: '2001:db8::9' }, wrap(ip)))),
    },
  ]),
];
