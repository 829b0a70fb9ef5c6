// What the header classes and their kernel agree on, and the fields that only they need.

/** The headers that the kernel can find. */
export const enum HeaderKind {
  Ethernet,
  Vlan,
  Arp,
  Ipv4,
  Ipv6,
  /** An IP header of either version, with the transport header if there is one. */
  Flow,
  Tcp,
  Udp,
  Icmp,
  Vni,
  Gre,
}

/** What it tells of the one that it found last. */
export const enum Span {
  Offset,
  Length,
  /** Bytes from its start to the end of its last field, which may lie in the payload. */
  Reach,
}

/** What it tells of the flow that it found last. Fields count from the IP header; 0 is none. */
export const enum FlowPart {
  Protocol,
  Src,
  Dst,
  SrcPort,
  DstPort,
}

/** A rewrite that keeps the checksums. */
export const enum Change {
  /** An address, and a port unless that is Rewrite.KeepPort. */
  Src,
  Dst,
  SrcPort,
  DstPort,
  Ttl,
  Tos,
  /** 16 bits of the transport header, whose offset in it takes the place of the port. */
  Word,
}

export const enum Rewrite {
  KeepPort = -1,
  Done = 0,
  /** Nothing was done, since the bytes are shared or may end in an FCS. */
  NeedsCare = 1,
  /** Nothing was done, since the packet has no IP header there any more. */
  Gone = 2,
  /** Nothing was done, since the header may be somebody's payload. */
  Guessed = 3,
}

export const enum VlanControl {
  PriorityMask = 0xe000,
  PriorityShift = 13,
  DropEligible = 0x1000,
}

/** ARP for IPv4 on Ethernet. */
export const enum EthernetArp {
  Hardware = 0,
  Protocol = 2,
  Sizes = 4,
  Operation = 6,
  SenderMac = 8,
  SenderIp = 14,
  TargetMac = 18,
  TargetIp = 24,
  Size = 28,
  /** The values of Hardware and Sizes. */
  Ethernet = 1,
  MacAndIpv4 = 0x0604,
  Request = 1,
  Reply = 2,
}

export const enum IcmpType {
  EchoReply = 0,
  Unreachable = 3,
  Redirect = 5,
  Echo = 8,
  TimeExceeded = 11,
  ParameterProblem = 12,
  Timestamp = 13,
  TimestampReply = 14,
  Unreachable6 = 1,
  ParameterProblem6 = 4,
  Echo6 = 128,
  EchoReply6 = 129,
  Solicitation6 = 135,
  Advertisement6 = 136,
}

/** After the checksum, in both versions of ICMP. */
export const enum IcmpBody {
  Id = 4,
  Sequence = 6,
  /** An echo's data, or the packet that an error quotes. */
  Data = 8,
}

/** Protocols that the parser leaves opaque, but whose ports and checksum lie where UDP's do. */
export const enum LikeUdp {
  Dccp = 33,
  UdpLite = 136,
}

export const enum SctpCrc {
  /** Of CRC-32C, with its bits reflected. */
  Polynomial = -0x7d09_c488,
}

export const enum TcpOptionKind {
  Mss = 2,
  WindowScale = 3,
  SackPermitted = 4,
  Sack = 5,
  Timestamps = 8,
  /** Where an option's value starts, after its kind and length. */
  Value = 2,
}

/** The 16 bits at Tcp.DataOffset hold the flags too. */
export const enum TcpFlagBits {
  Mask = 0xfff,
}

/** What an edit of a whole packet returns. One that has a value to give returns that for Done. */
export const enum Edit {
  Done = 0,
  /** The packet isn't of the kind for it. */
  Refused = -1,
  /** Nothing was done, since the headers are shared or split, or it may end in an FCS. */
  NeedsCare = -2,
}

/** Values that a sender starts from. */
export const enum Usual {
  Ttl = 64,
  /** The dynamic ports, from which RFC 7348 has a tunnel choose its source. */
  FirstDynamicPort = 49152,
  DynamicPorts = 16384,
}
