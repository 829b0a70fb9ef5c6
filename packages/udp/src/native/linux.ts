// Linux's numbers and structures, which are the same on x64 and arm64.

export const enum Family {
  Ipv4 = 2,
  Ipv6 = 10,
}

export const SOCK_DGRAM = 2;

export const enum Level {
  Ipv4 = 0,
  Socket = 1,
  Udp = 17,
  Ipv6 = 41,
}

export const enum SocketOption {
  ReuseAddress = 2,
  Broadcast = 6,
  SendBuffer = 7,
  ReceiveBuffer = 8,
  ReusePort = 15,
  ForceSendBuffer = 32,
  ForceReceiveBuffer = 33,
  MemoryInfo = 55,
}

/** The words of SO_MEMINFO. */
export const enum MemoryInfo {
  Waiting = 0,
  ReceiveBuffer = 1,
  Drops = 8,
  Words = 9,
}

export const enum Ipv4Option {
  Tos = 1,
  Ttl = 2,
  PacketInfo = 8,
  MtuDiscovery = 10,
  ReceiveErrors = 11,
  ReceiveTos = 13,
  MulticastInterface = 32,
  MulticastTtl = 33,
  MulticastLoop = 34,
  MulticastAll = 49,
}

export const enum Ipv6Option {
  Hops = 16,
  MulticastInterface = 17,
  MulticastHops = 18,
  MulticastLoop = 19,
  MtuDiscovery = 23,
  ReceiveErrors = 25,
  Only = 26,
  MulticastAll = 29,
  ReceivePacketInfo = 49,
  PacketInfo = 50,
  ReceiveTrafficClass = 66,
  TrafficClass = 67,
}

/** At either level of IP. */
export const enum GroupOption {
  Join = 42,
  Leave = 45,
  JoinSource = 46,
  LeaveSource = 47,
}

export const enum UdpOption {
  Segment = 103,
  Gro = 104,
}

export const enum MessageFlag {
  /** Asks for a datagram's whole length, whatever was copied. */
  Truncated = 0x20,
  ErrorQueue = 0x2000,
}

/** `struct sockaddr_in` and `struct sockaddr_in6`. */
export const enum Sockaddr {
  Family = 0,
  Port = 2,
  Ipv4 = 4,
  Ipv4Size = 16,
  FlowInfo = 4,
  Ipv6 = 8,
  Zone = 24,
  Ipv6Size = 28,
}

/** A `struct cmsghdr`. Each starts on a multiple of 8. */
export const enum Control {
  Length = 0,
  Level = 8,
  Type = 12,
  Data = 16,
  /** What a MessageVector has for each message. */
  Room = 224,
}

/** `struct in_pktinfo` and `struct in6_pktinfo`. */
export const enum PacketInfo {
  Ipv4Interface = 0,
  /** The address to answer from, which isn't the header's for multicast and broadcast. */
  Ipv4Local = 4,
  Ipv4Size = 12,
  Ipv6Interface = 16,
  Ipv6Size = 20,
}

export function alignControl(length: number): number {
  return (length + 7) & ~7;
}
