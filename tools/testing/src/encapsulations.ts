// The links and tunnels besides those of carriers.ts, built from their specifications.
import { concat, type Content, encode, ethernet, gre, ipv4, ipv6, type Layer } from './packets.js';
import { udp } from './packets.js';

export interface Encapsulation {
  readonly name: string;
  /** Default 1, for Ethernet. */
  readonly linkType?: number;
  /** What `packetType` says of it. */
  readonly type: object;
  /** The frame for an IP packet. `id` is that of an outer IPv4 header. */
  frame(this: void, ip: Layer, id?: number): Uint8Array;
}

type Part = ArrayLike<number>;

const be16 = (value: number): number[] => [value >>> 8, value & 0xff];
const le16 = (value: number): number[] => be16(value).reverse();
const zeros = (length: number): Uint8Array => new Uint8Array(length);
const after = (id: number, header: Part, content: Content): Layer => ({
  id,
  build: () => concat(header, encode(content)),
});
const isIpv4 = (ip: Layer): boolean => ip.id === 0x0800;
const pppOf = (ip: Layer): number => (isIpv4(ip) ? 0x21 : 0x57);
const ppp = (ip: Layer): Uint8Array => concat(be16(pppOf(ip)), encode(ip));
const snap = (ip: Layer): Uint8Array => concat([0xaa, 0xaa, 3, 0, 0, 0], be16(ip.id), encode(ip));

/** Goes inside `ethernet`. */
export function pppoe(fields: { session?: number; compressed?: boolean }, ip: Layer): Layer {
  const body = ppp(ip).subarray(fields.compressed ? 1 : 0);
  return after(0x8864, [0x11, 0, ...be16(fields.session ?? 7), ...be16(body.length)], body);
}

/** Goes inside IP. */
export function ipip(ip: Layer): Layer {
  return after(isIpv4(ip) ? 4 : 41, [], ip);
}

export interface GtpFields {
  teid?: number;
  sequence?: number;
  /** Each has its kind, and 2 bytes or 4n more. */
  extensions?: [kind: number, body: number[]][];
}

/** Goes inside `udp`. */
export function gtpu({ teid = 1, sequence, extensions = [] }: GtpFields, ip: Content): Layer {
  const flags = (sequence === undefined ? 0 : 2) | (extensions.length > 0 ? 4 : 0);
  const chain = extensions.flatMap(([kind, body]) => [kind, (body.length + 2) / 4, ...body]);
  const body = concat(flags ? [...be16(sequence ?? 0), 0, ...chain, 0] : [], encode(ip));
  const header = [
    0x30 | flags,
    0xff,
    ...be16(body.length),
    ...be16(teid >>> 16),
    ...be16(teid & 0xffff),
  ];
  return after(2152, header, body);
}

/** An 802.11 frame with three addresses. `more` is what its control bits add to the header. */
export function wifi(control: [number, number], more: Part, body: Part): Uint8Array {
  const addresses = [1, 2, 3].flatMap((last) => [2, 0, 0, 0, 0, last]);
  return concat(control, [0, 0], addresses, [0x10, 0], more, body);
}

function nflog(ip: Layer, word: (value: number) => number[]): Uint8Array {
  const attribute = (kind: number, body: Part): Uint8Array =>
    concat(word(body.length + 4), word(kind), body, zeros(-body.length & 3));
  return concat(
    [isIpv4(ip) ? 2 : 10, 0, 0, 0],
    attribute(1, [...be16(ip.id), 1, 0]),
    attribute(10, [0x61, 0]),
    attribute(9, encode(ip)),
  );
}

const onEthernet = (content: Content): Uint8Array => encode(ethernet({}, content));
const overIpv4 = (content: Layer, id: number = 0): Layer => ipv4({ id, dst: '192.0.2.1' }, content);
const overIpv6 = (content: Layer): Layer => ipv6({ dst: '2001:db8::9' }, content);
const SESSION: GtpFields = {
  extensions: [
    [0x85, [0x10, 9]],
    [0x40, [0x12, 0x34]],
  ],
};

/** Those in which packets are merged and cut. */
export const RESIZABLE: readonly Encapsulation[] = [
  { name: 'PPPoE', type: { pppoe: true }, frame: (ip) => onEthernet(pppoe({}, ip)) },
  {
    name: 'PPPoE in a VLAN',
    type: { pppoe: true, vlan: true },
    frame: (ip) => encode(ethernet({ vlans: [7] }, pppoe({}, ip))),
  },
  {
    name: 'IP in IPv4',
    type: { encapsulation: 'ipip', outerNetwork: 'ipv4' },
    frame: (ip, id) => onEthernet(overIpv4(ipip(ip), id)),
  },
  {
    name: 'IP in IPv6',
    type: { encapsulation: 'ipip', outerNetwork: 'ipv6' },
    frame: (ip) => onEthernet(overIpv6(ipip(ip))),
  },
  {
    name: 'IP in IPv6 in PPPoE',
    type: { encapsulation: 'ipip', pppoe: true },
    frame: (ip) => onEthernet(pppoe({}, overIpv6(ipip(ip)))),
  },
  {
    name: 'GTP-U',
    type: { encapsulation: 'gtpu' },
    frame: (ip, id) => onEthernet(overIpv4(udp({ checksum: 0 }, gtpu({}, ip)), id)),
  },
  {
    name: 'GTP-U with extensions',
    type: { encapsulation: 'gtpu' },
    frame: (ip) => onEthernet(overIpv6(udp({}, gtpu(SESSION, ip)))),
  },
  {
    name: 'GTP-U by its source port, in PPPoE',
    type: { encapsulation: 'gtpu', pppoe: true },
    frame: (ip, id) =>
      onEthernet(pppoe({}, overIpv4(udp({ srcPort: 2152, dstPort: 40001 }, gtpu({}, ip)), id))),
  },
];

const ERSPAN = { tunnel: 'gre', encapsulation: 'erspan' };
const inGre = (sequence: number | undefined, content: Layer): Uint8Array =>
  onEthernet(overIpv4(gre({ sequence }, content)));
const data = (ip: Layer): Uint8Array => wifi([0x08, 1], [], snap(ip));
/** Two words of presence, a timer after 4 bytes of alignment, and the flag for a padded header. */
const RADIOTAP = concat([0, 0, 25, 0], [3, 0, 0, 0x80], zeros(16), [0x20]);

const OTHERS: [name: string, linkType: number, frame: Encapsulation['frame'], type?: object][] = [
  [
    'numbered GTP-U',
    1,
    (ip) => onEthernet(overIpv4(udp({}, gtpu({ sequence: 5 }, ip)))),
    { encapsulation: 'gtpu' },
  ],
  ['ERSPAN I', 1, (ip) => inGre(undefined, after(0x88be, [], ethernet({}, ip))), ERSPAN],
  ['ERSPAN II', 1, (ip) => inGre(1, after(0x88be, [0x10, ...zeros(7)], ethernet({}, ip))), ERSPAN],
  [
    'ERSPAN III',
    1,
    (ip) => inGre(1, after(0x22eb, [0x20, ...zeros(10), 1, 4, ...zeros(7)], ethernet({}, ip))),
    ERSPAN,
  ],
  [
    'PPTP',
    1,
    (ip) =>
      onEthernet(
        overIpv4(
          after(47, [0x30, 0x81, 0x88, 0x0b, ...be16(ppp(ip).length), ...zeros(10)], ppp(ip)),
        ),
      ),
    { tunnel: 'gre' },
  ],
  ['PPPoE with a short protocol', 1, (ip) => onEthernet(pppoe({ compressed: true }, ip))],
  ['SNAP', 1, (ip) => onEthernet(after(Math.min(snap(ip).length, 1500), [], snap(ip)))],
  ['cooked SNAP', 113, (ip) => concat([0, 0, 0, 1, 0, 6], zeros(8), [0, 4], snap(ip))],
  ['PPP', 9, (ip) => ppp(ip)],
  ['PPP with its address', 9, (ip) => concat([0xff, 3], ppp(ip))],
  ['PPP in HDLC', 50, (ip) => concat([0xff, 3], ppp(ip))],
  ['PPP with a direction', 204, (ip) => concat([1, 0xff, 3], ppp(ip))],
  ["Cisco's HDLC", 104, (ip) => concat([0x0f, 0], be16(ip.id), encode(ip))],
  ['FDDI', 10, (ip) => concat([0x50], zeros(12), snap(ip))],
  ['ATM', 100, snap],
  ['NFLOG', 239, (ip) => nflog(ip, le16)],
  ['802.11', 105, data],
  ['802.11 with four addresses, QoS and HT', 105, (ip) => wifi([0x88, 0x83], zeros(12), snap(ip))],
  [
    'an 802.11 aggregate',
    105,
    (ip) => wifi([0x88, 1], [0x80, 0, ...zeros(12), ...be16(snap(ip).length)], snap(ip)),
  ],
  ['radiotap', 127, (ip) => concat([0, 0, 8, 0], zeros(4), data(ip))],
  ['radiotap with padding', 127, (ip) => concat(RADIOTAP, wifi([0x88, 1], zeros(4), snap(ip)))],
  ['PPI', 192, (ip) => concat([0, 0, 8, 0, 105, 0, 0, 0], data(ip))],
  ['AVS', 163, (ip) => concat([0x80, 0x21, 0x10, 1, 0, 0, 0, 64], zeros(56), data(ip))],
];

/** Those that are only classified. */
export const FRAMED: readonly Encapsulation[] = OTHERS.map(([name, linkType, frame, type]) => ({
  name,
  linkType,
  frame,
  type: { ...type, framed: true },
}));

/** As a big-endian host logs it. */
export const bigEndianNflog = (ip: Layer): Uint8Array => nflog(ip, be16);
