// Making a socket of `node:dgram`, and what is done to it by options.
import type { Socket, SocketOptions } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { PktError } from '@pkt/mbuf';
import { formatAddress, IPV4_AT, isIpv4 } from './address.js';
import { bindError, membershipError, noInterfaceError } from './backend.js';
import { DEFAULT_RECEIVE_BUFFER, type Membership, type Settings } from './options.js';

/** Older versions ignore the option. */
function hasReusePort(): boolean {
  const [major, minor] = process.versions.node.split('.').map(Number);
  return major > 23 || (major === 23 && minor >= 1) || (major === 22 && minor >= 12);
}

/** An interface as `node:dgram` names one. */
function interfaceFor(name: string, ipv4: boolean): string {
  const all = process.getBuiltinModule('node:os').networkInterfaces();
  const addresses = (Object.hasOwn(all, name) && all[name]) || [];
  const found = addresses.find(({ family }) => family === (ipv4 ? 'IPv4' : 'IPv6'));
  if (found === undefined) throw noInterfaceError(name);
  if (ipv4) return found.address;
  const zone = addresses.find(({ scopeid }) => scopeid)?.scopeid;
  return `::%${process.platform === 'win32' ? zone : name}`;
}

function configure(socket: Socket, settings: Settings): void {
  const { receiveBufferSize, sendBufferSize, ttl, multicastTtl, multicastLoopback } = settings;
  // Linux caps a size that is over its limit, and macOS refuses it.
  for (let size = receiveBufferSize ?? DEFAULT_RECEIVE_BUFFER; size > 0; size >>= 1) {
    try {
      socket.setRecvBufferSize(size);
      break;
    } catch {
      continue;
    }
  }
  if (sendBufferSize !== undefined) socket.setSendBufferSize(sendBufferSize);
  if (settings.broadcast) socket.setBroadcast(true);
  if (ttl !== undefined) socket.setTTL(ttl);
  if (multicastTtl !== undefined) socket.setMulticastTTL(multicastTtl);
  if (multicastLoopback !== undefined) socket.setMulticastLoopback(multicastLoopback);
  if (settings.multicastInterface !== undefined) {
    const ipv4 = isIpv4(settings.address.bytes);
    socket.setMulticastInterface(interfaceFor(settings.multicastInterface, ipv4));
  }
}

export async function openDgram(settings: Settings): Promise<Socket> {
  if (settings.dontFragment) {
    throw new PktError('ENOTSUP', "dontFragment needs Linux's calls, and node:dgram lacks it");
  }
  if (settings.reusePort && !hasReusePort()) {
    throw new PktError('ENOTSUP', "reusePort needs Linux's calls, or node:dgram of Node.js 22.12");
  }
  const socket = process.getBuiltinModule('node:dgram').createSocket({
    type: isIpv4(settings.address.bytes) ? 'udp4' : 'udp6',
    ipv6Only: settings.ipv6Only,
    reuseAddr: settings.reuseAddress,
    reusePort: settings.reusePort,
    // Every address is a number already, and the resolver would put each send off by a tick.
    lookup: (address, _family, done) => done(null, address, 0),
  } satisfies SocketOptions & { reusePort?: boolean } as SocketOptions);
  try {
    const listening = once(socket, 'listening');
    socket.bind({ port: settings.port, address: formatAddress(settings.address), exclusive: true });
    await listening.catch((cause) => Promise.reject(bindError(settings, cause)));
    configure(socket, settings);
    return socket.unref();
  } catch (error) {
    socket.close();
    throw error;
  }
}

export function changeMembership(socket: Socket, verb: string, membership: Membership): void {
  const group = formatAddress(membership.group);
  const source = membership.source && formatAddress(membership.source);
  const where = membership.interface && interfaceFor(membership.interface, !group.includes(':'));
  try {
    if (source === undefined) {
      if (verb === 'join') socket.addMembership(group, where);
      else socket.dropMembership(group, where);
    } else if (verb === 'join') {
      socket.addSourceSpecificMembership(source, group, where);
    } else {
      socket.dropSourceSpecificMembership(source, group, where);
    }
  } catch (cause) {
    throw membershipError(verb, membership, cause);
  }
}

/** What the kernel has dropped for a socket, where it tells: on Linux, if the port isn't shared. */
export function kernelDrops({ address }: Settings, port: number): number | undefined {
  const ipv4 = isIpv4(address.bytes);
  const hex = Buffer.from(address.bytes.subarray(ipv4 ? IPV4_AT : 0))
    .swap32()
    .toString('hex');
  const local = `${hex}:${port.toString(16).padStart(4, '0')}`.toUpperCase();
  try {
    const rows = readFileSync(`/proc/thread-self/net/udp${ipv4 ? '' : '6'}`, 'latin1')
      .split('\n')
      .map((line) => line.trim().split(/\s+/))
      .filter((columns) => columns[1] === local);
    return rows.length === 1 ? Number(rows[0].at(-1)) : undefined;
  } catch {
    return undefined;
  }
}
