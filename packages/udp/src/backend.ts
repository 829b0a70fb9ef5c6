// What a socket needs of the two ways to reach the network, and what they have in common.
import { type BlockRequest, type Burst, PktError, PortCounters } from '@pkt/mbuf';
import { core, Flag, Meta, show, views } from '@pkt/mbuf/internal';
import { formatAddress, formatEndpoint, isMulticast } from './address.js';
import { numberZone, zoneOf } from './near-ends.js';
import type { Membership, Settings, UdpOffload } from './options.js';
import { Route, Word } from './route.js';

const { i32, u16 } = views;
const { allocate, extend, free } = core;

export interface Backend {
  readonly kind: 'native' | 'dgram';
  readonly port: number;
  readonly offloads: readonly UdpOffload[];
  readonly counters: PortCounters;
  readonly receiveBufferSize: number;
  readonly sendBufferSize: number;
  /** Adds up to `most` packets to a burst that has room for them. */
  receive(burst: Burst, most: number): number;
  /** Takes what fits from the front, and returns how many were sent or are being sent. */
  transmit(burst: Burst): number;
  /** For a backend that sends later: resolves once it has, and how many sends have ever failed. */
  flush?(): Promise<void>;
  readonly failures?: number;
  wait(event: 'read' | 'write', timeout: number, signal: AbortSignal | undefined): Promise<void>;
  block?(event: 'read' | 'write', timeout: number): void;
  blockRequest?(): BlockRequest | undefined;
  changeMembership(verb: 'join' | 'leave', membership: Membership): void;
  /** Brings the kernel's drops into the counters. */
  refresh(): void;
  close(): Promise<void>;
}

/** Nothing signals that a pool has segments again, so a wait looks this often. */
export const POOL_RETRY = 1e6;

const RECEIVE_DROPS = ['rxOtherSender', 'rxTooLong'];
const TRANSMIT_DROPS = [
  ...['txNoPeer', 'txUnfinished', 'txTruncated'],
  ...['txTooLong', 'txUnreachable', 'txQueueFull', 'txRefused'],
];
const OTHERS = [
  ...['rxUnread', 'rxMissedRuns', 'rxOffloaded', 'rxNoLocalAddress'],
  ...['txOffloaded', 'txOffloadRefused', 'txUnmarked', 'icmpErrors'],
];

const FAILURES: Record<string, string | undefined> = {
  EMSGSIZE: 'txTooLong',
  ENOBUFS: 'txQueueFull',
  ENOMEM: 'txQueueFull',
  EAFNOSUPPORT: 'txUnreachable',
  EADDRNOTAVAIL: 'txUnreachable',
  EHOSTDOWN: 'txUnreachable',
  EHOSTUNREACH: 'txUnreachable',
  ENETDOWN: 'txUnreachable',
  ENETUNREACH: 'txUnreachable',
};

export function createCounters({ address }: Settings, port: number): PortCounters {
  const name = formatEndpoint(formatAddress(address), port);
  const extra = [...RECEIVE_DROPS, ...TRANSMIT_DROPS, ...OTHERS];
  return new PortCounters({ name, driver: 'udp', extra });
}

export function countDrops(counters: PortCounters, reason: string, count: number): void {
  counters.add(reason === 'rxUnread' ? 'rxMissed' : `${reason.slice(0, 2)}Errors`, count);
  counters.add(reason, count);
}

/** The counter for a datagram that the system refused with an errno. */
export function reasonFor(code: string): string {
  return FAILURES[code] ?? 'txRefused';
}

/** Whether its bytes aren't yet what the wire should carry. */
export function isUnfinished(packet: number): boolean {
  const flags = i32[(packet + Meta.Flags) >> 2];
  if (flags & (Flag.ChecksumPartial | Flag.ChecksumStale)) return true;
  if ((flags & (Flag.SegmentTcp | Flag.SegmentUdp)) === 0) return false;
  const field = (offset: Meta): number => u16[(packet + offset) >> 1];
  const outer = field(Meta.OuterL2Length) + field(Meta.OuterL3Length);
  const headers = outer + field(Meta.L2Length) + field(Meta.L3Length) + field(Meta.L4Length);
  return i32[(packet + Meta.Length) >> 2] - headers > field(Meta.SegmentSize);
}

/** The counter for why a packet can't be a datagram, if it can't. */
export function faultOf(packet: number): string | undefined {
  if (isUnfinished(packet)) return 'txUnfinished';
  return i32[(packet + Meta.Uncaptured) >> 2] > 0 ? 'txTruncated' : undefined;
}

/** A packet of `length` unwritten bytes, chained if need be, or 0. */
export function allocateDatagram(pool: number, length: number): number {
  const packet = allocate(pool);
  if (packet === 0 || extend(packet, pool, length) !== 0) return packet;
  free(packet);
  return 0;
}

/** The `peer` of a socket that has one. */
export interface FixedPeer {
  readonly route: Route;
  /** Whether it is the only sender that is heard. */
  readonly exclusive: boolean;
  /** Whether it becomes each sender in turn. */
  readonly follows: boolean;
  /** Its Word.Near until it has asked for an address of ours. */
  readonly near: number;
}

export function fixedPeerOf({ peer, follows }: Settings): FixedPeer | undefined {
  if (follows) return { route: new Route(), exclusive: false, follows, near: 0 };
  if (peer === undefined) return undefined;
  const near = numberZone(peer.zone);
  const route = new Route().set(peer.bytes, peer.port, near);
  return { route, exclusive: !isMulticast(peer.bytes), follows, near };
}

/** Whether a sender is the socket's peer. Each link may have a host with one link-local address. */
export function isFromPeer(peer: FixedPeer, sender: Route): boolean {
  if (!peer.route.samePeer(sender)) return false;
  return peer.near === 0 || zoneOf(sender.words[Word.Near]) === zoneOf(peer.near);
}

/** Words a failure of set-up for people, with a remedy where there is one. */
export function explain(action: string, reasons: Record<string, string>, cause: unknown): Error {
  const { code = 'EIO', message } = cause as NodeJS.ErrnoException;
  return new PktError(code, `cannot ${action}: ${reasons[code] ?? message}`, { cause });
}

export function bindError({ address, port, reusePort }: Settings, cause: unknown): Error {
  const text = formatAddress(address);
  const sharing = reusePort ? ', and not for sharing with this user' : '';
  const reasons = {
    EADDRINUSE: `it is in use${sharing}; choose another port, or end the program that has it`,
    EACCES: 'a port below 1024 needs root or CAP_NET_BIND_SERVICE; choose a higher one',
    EADDRNOTAVAIL: `this host has no address ${text}; give one that it has, or none`,
    EAFNOSUPPORT: 'this host lacks that version of IP; give an address of the other',
  };
  return explain(`listen on UDP ${formatEndpoint(text, port)}`, reasons, cause);
}

export function membershipError(verb: string, { group }: Membership, cause: unknown): Error {
  const reasons = {
    EADDRINUSE: 'the socket is a member already',
    EADDRNOTAVAIL: verb === 'join' ? 'the socket is a member already' : 'the socket is no member',
    ENODEV: 'no interface has a route to it; name one',
    ENOBUFS: 'the socket is in as many groups as the system allows',
    ENOPROTOOPT: 'the socket is for the other version of IP',
  };
  return explain(`${verb} the group ${formatAddress(group)}`, reasons, cause);
}

export function noInterfaceError(name: string): PktError {
  return new PktError('ENODEV', `there is no interface ${show(name)} to use for multicast`);
}
