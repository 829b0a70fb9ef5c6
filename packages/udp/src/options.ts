import { Mempool, PktError } from '@pkt/mbuf';
import {
  checkBoolean,
  checkChoice,
  checkInteger,
  checkOptions,
  invalid,
  poolHandle,
  show,
} from '@pkt/mbuf/internal';
import {
  type Address,
  formatAddress,
  ipVersionOf,
  isIpv4,
  isMulticast,
  isWildcard,
  parseAddress,
  splitEndpoint,
} from './address.js';

/**
 * `gso` sends a run of equal datagrams as one (`UDP_SEGMENT`), and `gro` receives one so (`UDP_GRO`).
 * Either way you see, and the wire carries, single datagrams.
 * @public
 */
export type UdpOffload = 'gso' | 'gro';

/**
 * How to open a {@link UdpSocket}.
 * @public
 */
export interface UdpSocketOptions {
  /** Where received packets come from. Default `Mempool.default`. */
  pool?: Mempool;
  /** The port to listen on. Default 0: any that is free. */
  port?: number;
  /** The address to listen on. Default: all, of both IP versions or of the version of `peer`. */
  address?: string;
  /** Keeps IPv4 away from a socket on `::`. */
  ipv6Only?: boolean;
  /**
   * `HOST:PORT`, to which everything is sent, whatever peer a packet has. Other senders' datagrams
   * are dropped and counted, unless it is a multicast group. A name is looked up once. With
   * `last-sender`, everything is sent to whoever was last received from.
   */
  peer?: string;
  /** The `linkType` of received packets: 101 if they are IP packets. Default 147, which nothing parses. */
  linkType?: number;
  /** What to use where it works. Default true, for both. */
  offloads?: boolean | readonly UdpOffload[];
  /** Lets several sockets have the port, in any threads. The kernel spreads senders over them. */
  reusePort?: boolean;
  /** Lets several programs have the port, as those that listen to one multicast group need. */
  reuseAddress?: boolean;
  /** Bytes that may wait in the kernel, up to 1 GiB. Default 4 MiB, or as much as the system allows. */
  receiveBufferSize?: number;
  /** Bytes that may be on their way out, up to 1 GiB. Default: the system's. */
  sendBufferSize?: number;
  /** The TOS or Traffic Class byte of packets that have none of their own. Default 0. */
  tos?: number;
  /** The hop limit, from 1 to 255. Default: the system's. */
  ttl?: number;
  /** Drops a datagram that is too long for the interface, and has routers do the same, as QUIC needs. */
  dontFragment?: boolean;
  /** Allows sending to a broadcast address. */
  broadcast?: boolean;
  /** The name of the interface that multicast leaves by, and on which `join` listens by default. */
  multicastInterface?: string;
  /** The hop limit of multicast, from 0 to 255. Default 1. */
  multicastTtl?: number;
  /** Whether this host's members hear the multicast that is sent. Default true. */
  multicastLoopback?: boolean;
  /** `native` is Linux's batch calls, and `dgram` is `node:dgram`. Default: the first that works. */
  backend?: 'native' | 'dgram';
}

/**
 * Whose datagrams to hear in a multicast group.
 * @public
 */
export interface UdpMembershipOptions {
  /** The name of the interface. Default: `multicastInterface`, or else the routing table's choice. */
  interface?: string;
  /** The one sender to hear. Default: all. */
  source?: string;
}

export interface Membership {
  readonly group: Address;
  readonly source: Address | undefined;
  readonly interface: string | undefined;
}

/** Checked options, with addresses as bytes. */
export interface Settings extends Omit<UdpSocketOptions, 'address' | 'peer' | 'offloads'> {
  readonly pool: Mempool;
  readonly port: number;
  readonly address: Address;
  readonly peer: (Address & { readonly port: number }) | undefined;
  readonly follows: boolean;
  readonly linkType: number;
  readonly offloads: readonly UdpOffload[];
  readonly tos: number;
}

export const DEFAULT_RECEIVE_BUFFER = 4 << 20;
const LINKTYPE_USER0 = 147;
const OFFLOADS: readonly UdpOffload[] = ['gso', 'gro'];
const SWITCHES = [
  ...['ipv6Only', 'reusePort', 'reuseAddress'],
  ...['dontFragment', 'broadcast', 'multicastLoopback'],
] as ('ipv6Only' | 'broadcast')[];
const RANGES = {
  port: [0, 0xffff],
  linkType: [0, 0xffff],
  receiveBufferSize: [1, 2 ** 30],
  sendBufferSize: [1, 2 ** 30],
  tos: [0, 0xff],
  ttl: [1, 0xff],
  multicastTtl: [0, 0xff],
};
const NUMBERS = Object.keys(RANGES) as (keyof typeof RANGES)[];

function checkInterface(option: string, name: string | undefined): string | undefined {
  if (name === undefined || (typeof name === 'string' && /^[^\0]+$/.test(name))) return name;
  throw invalid(option, "an interface's name", name);
}

function listOffloads(offloads: UdpSocketOptions['offloads'] = true): readonly UdpOffload[] {
  if (typeof offloads === 'boolean') return offloads ? OFFLOADS : [];
  if (!Array.isArray(offloads)) throw invalid('offloads', 'true, false or an array', offloads);
  return offloads.map((each: UdpOffload) => checkChoice('an offload', each, OFFLOADS));
}

/** The IP version that a socket on an address is held to, or 0. */
function versionOf(address: Address | undefined, ipv6Only = false): 0 | 4 | 6 {
  if (address !== undefined && isIpv4(address.bytes)) return 4;
  return ipv6Only || (address !== undefined && !isWildcard(address.bytes)) ? 6 : 0;
}

async function findPeer(text: string, family: 0 | 4 | 6): Promise<Settings['peer']> {
  const { host, port } = splitEndpoint('peer', text);
  let found = host;
  // The resolver would take "10.1" or "300" for an address.
  if (ipVersionOf(host) === 0 && !/:|^[\d.]+$/.test(host)) {
    try {
      found = (await process.getBuiltinModule('node:dns').promises.lookup(host, family)).address;
    } catch (cause) {
      const what = `${family ? `IPv${family} ` : ''}address for the peer ${show(host)}`;
      throw new PktError('ENOENT', `found no ${what}; check the name, or give an address`, {
        cause,
      });
    }
  }
  const peer = parseAddress("the peer's address", found);
  if (isWildcard(peer.bytes)) throw invalid("the peer's address", "a host's or a group's", found);
  if (family === (isIpv4(peer.bytes) ? 6 : 4)) {
    const problem = `a socket for IPv${family} cannot reach the peer ${formatAddress(peer)}`;
    throw new PktError('EAFNOSUPPORT', `${problem}; give both addresses in one IP version`);
  }
  return { ...peer, port };
}

export async function settle(options: UdpSocketOptions): Promise<Settings> {
  checkOptions('UdpSocket.open', options, [
    ...(['pool', 'address', 'peer', 'offloads', 'multicastInterface', 'backend'] as const),
    ...NUMBERS,
    ...SWITCHES,
  ]);
  const {
    pool = Mempool.default,
    port = 0,
    linkType = LINKTYPE_USER0,
    tos = 0,
    ipv6Only,
    backend,
  } = options;
  poolHandle(pool);
  checkInteger("the pool's dataRoom", pool.dataRoom, 1, 2 ** 24);
  for (const name of SWITCHES) if (options[name] !== undefined) checkBoolean(name, options[name]);
  for (const name of NUMBERS) {
    const [least, most] = RANGES[name];
    if (options[name] !== undefined) checkInteger(name, options[name], least, most);
  }
  if (backend !== undefined) checkChoice('backend', backend, ['native', 'dgram']);
  checkInterface('multicastInterface', options.multicastInterface);
  const offloads = listOffloads(options.offloads);
  const given =
    options.address === undefined ? undefined : parseAddress('address', options.address);
  if (ipv6Only && versionOf(given) === 4)
    throw invalid('address', 'IPv6 with ipv6Only', options.address);
  const follows = options.peer === 'last-sender';
  const peer =
    options.peer === undefined || follows
      ? undefined
      : await findPeer(options.peer, versionOf(given, ipv6Only));
  const address = given ?? parseAddress('address', peer && isIpv4(peer.bytes) ? '0.0.0.0' : '::');
  return { ...options, pool, port, linkType, tos, offloads, address, peer, follows };
}

export function membershipOf(group: string, options: UdpMembershipOptions): Membership {
  checkOptions('a membership', options, ['interface', 'source']);
  const parsed = parseAddress('group', group);
  if (!isMulticast(parsed.bytes)) throw invalid('group', 'a multicast address', group);
  const source = options.source === undefined ? undefined : parseAddress('source', options.source);
  if (source !== undefined && isIpv4(source.bytes) !== isIpv4(parsed.bytes)) {
    throw invalid('source', "of the group's IP version", options.source);
  }
  return { group: parsed, source, interface: checkInterface('interface', options.interface) };
}
