// Making a socket, and all that is done to it by options.
import { NetworkSocket } from '@pkt/sys';
import { type Address, formatAddress, formatEndpoint, IPV4_AT, isIpv4 } from '../address.js';
import { bindError, noInterfaceError } from '../backend.js';
import { DEFAULT_RECEIVE_BUFFER } from '../options.js';
import type { Membership, Settings, UdpOffload } from '../options.js';
import { Family, GroupOption, Ipv4Option, Ipv6Option, Level } from './linux.js';
import { SOCK_DGRAM, Sockaddr, SocketOption, UdpOption } from './linux.js';

const SIOCGIFINDEX = 0x8933;
const NAME_BYTES = 16;
const IFREQ_BYTES = 40;
/** IP_PMTUDISC_PROBE: the user finds the path's MTU, and no forged ICMP message can lower it. */
const PROBE_MTU = 3;

/** A `struct group_source_req`, which a `struct group_req` is the start of. */
const enum GroupRequest {
  Group = 8,
  Source = 136,
  Size = 264,
}

function sockaddrOf({ bytes, zone }: Address, port: number): Buffer {
  const ipv4 = isIpv4(bytes);
  const address = Buffer.alloc(ipv4 ? Sockaddr.Ipv4Size : Sockaddr.Ipv6Size);
  address.writeUInt16LE(ipv4 ? Family.Ipv4 : Family.Ipv6, Sockaddr.Family);
  address.writeUInt16BE(port, Sockaddr.Port);
  address.set(bytes.subarray(ipv4 ? IPV4_AT : 0), ipv4 ? Sockaddr.Ipv4 : Sockaddr.Ipv6);
  if (!ipv4) address.writeUInt32LE(zone, Sockaddr.Zone);
  return address;
}

/** For what an older kernel, a sandbox or a user without rights may refuse. */
export function tryOption(
  socket: NetworkSocket,
  level: Level,
  name: number,
  value: number,
): boolean {
  try {
    socket.setOption(level, name, value);
    return true;
  } catch {
    return false;
  }
}

function indexOfInterface(socket: NetworkSocket, name: string): number {
  const request = Buffer.alloc(IFREQ_BYTES);
  try {
    // The kernel would cut a long name short, and might so find another interface.
    if (request.write(name) < NAME_BYTES) socket.ioctl(SIOCGIFINDEX, request);
    else throw new RangeError('the name is too long');
  } catch {
    throw noInterfaceError(name);
  }
  return request.readInt32LE(NAME_BYTES);
}

function setBuffers(socket: NetworkSocket, settings: Settings): void {
  const { receiveBufferSize = DEFAULT_RECEIVE_BUFFER, sendBufferSize } = settings;
  // With CAP_NET_ADMIN a size isn't held to the system's limit.
  if (!tryOption(socket, Level.Socket, SocketOption.ForceReceiveBuffer, receiveBufferSize)) {
    socket.setOption(Level.Socket, SocketOption.ReceiveBuffer, receiveBufferSize);
  }
  if (sendBufferSize === undefined) return;
  if (!tryOption(socket, Level.Socket, SocketOption.ForceSendBuffer, sendBufferSize)) {
    socket.setOption(Level.Socket, SocketOption.SendBuffer, sendBufferSize);
  }
}

function configure(socket: NetworkSocket, settings: Settings): void {
  const ipv6 = !isIpv4(settings.address.bytes);
  const set = (level: Level, name: number, value: number | boolean | undefined): void => {
    if (value !== undefined) socket.setOption(level, name, Number(value));
  };
  // A dual-stack socket follows IPv4's options for its IPv4 traffic.
  const both = (v4: Ipv4Option, v6: Ipv6Option, value: number | boolean | undefined): void => {
    set(Level.Ipv4, v4, value);
    if (ipv6) set(Level.Ipv6, v6, value);
  };
  if (ipv6) set(Level.Ipv6, Ipv6Option.Only, settings.ipv6Only ?? false);
  set(Level.Socket, SocketOption.ReuseAddress, settings.reuseAddress);
  set(Level.Socket, SocketOption.ReusePort, settings.reusePort);
  set(Level.Socket, SocketOption.Broadcast, settings.broadcast);
  setBuffers(socket, settings);
  both(Ipv4Option.PacketInfo, Ipv6Option.ReceivePacketInfo, true);
  both(Ipv4Option.ReceiveTos, Ipv6Option.ReceiveTrafficClass, true);
  // Without this, a send that the interface's queue drops is reported as a success.
  both(Ipv4Option.ReceiveErrors, Ipv6Option.ReceiveErrors, true);
  both(Ipv4Option.Tos, Ipv6Option.TrafficClass, settings.tos);
  both(Ipv4Option.Ttl, Ipv6Option.Hops, settings.ttl);
  both(Ipv4Option.MulticastTtl, Ipv6Option.MulticastHops, settings.multicastTtl);
  both(Ipv4Option.MulticastLoop, Ipv6Option.MulticastLoop, settings.multicastLoopback);
  if (settings.dontFragment) both(Ipv4Option.MtuDiscovery, Ipv6Option.MtuDiscovery, PROBE_MTU);
  // Or it would hear every group that any socket of the host has joined.
  tryOption(socket, Level.Ipv4, Ipv4Option.MulticastAll, 0);
  if (ipv6) tryOption(socket, Level.Ipv6, Ipv6Option.MulticastAll, 0);
  if (settings.multicastInterface !== undefined) {
    const index = indexOfInterface(socket, settings.multicastInterface);
    const mreqn = new Uint8Array(Int32Array.of(0, 0, index).buffer);
    socket.setOption(Level.Ipv4, Ipv4Option.MulticastInterface, mreqn);
    if (ipv6) set(Level.Ipv6, Ipv6Option.MulticastInterface, index);
  }
}

/** @throws `ENOTSUP` where there are no such sockets. */
export function openSocket(settings: Settings): NetworkSocket {
  const { address, port } = settings;
  const name = formatEndpoint(formatAddress(address), port);
  const family = isIpv4(address.bytes) ? Family.Ipv4 : Family.Ipv6;
  const binding = <T>(step: () => T): T => {
    try {
      return step();
    } catch (cause) {
      throw bindError(settings, cause);
    }
  };
  const socket = binding(() => new NetworkSocket({ name, family, type: SOCK_DGRAM }));
  try {
    configure(socket, settings);
    binding(() => socket.bind(sockaddrOf(address, port)));
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  }
}

/** Those that the kernel knows. One that doesn't know UDP_SEGMENT would send a run as one datagram. */
export function probeOffloads(socket: NetworkSocket, wanted: readonly UdpOffload[]): UdpOffload[] {
  const options = { gso: UdpOption.Segment, gro: UdpOption.Gro };
  return [...new Set(wanted)].filter((offload) =>
    tryOption(socket, Level.Udp, options[offload], 0),
  );
}

export function groupRequest(socket: NetworkSocket, membership: Membership): Buffer {
  const { group, source, interface: name } = membership;
  const request = Buffer.alloc(source === undefined ? GroupRequest.Source : GroupRequest.Size);
  request.writeUInt32LE(name === undefined ? group.zone : indexOfInterface(socket, name));
  request.set(sockaddrOf(group, 0), GroupRequest.Group);
  if (source !== undefined) request.set(sockaddrOf(source, 0), GroupRequest.Source);
  return request;
}

export function groupOption(verb: 'join' | 'leave', { source }: Membership): GroupOption {
  if (source === undefined) return verb === 'join' ? GroupOption.Join : GroupOption.Leave;
  return verb === 'join' ? GroupOption.JoinSource : GroupOption.LeaveSource;
}
