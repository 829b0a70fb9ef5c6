// Protocol headers as byte offsets and bit values, for TypeScript and for kernels.
// Values are as the RFCs print them: compare them with what was read in network order.

/** The LINKTYPE_ numbers of pcap. */
export const enum Link {
  Null = 0,
  Ethernet = 1,
  Ppp = 9,
  Fddi = 10,
  /** What most systems wrote for raw IP before it had a portable number. */
  LegacyRaw = 12,
  OpenBsdRaw = 14,
  PppHdlc = 50,
  Pppoe = 51,
  AtmLlc = 100,
  Raw = 101,
  CiscoHdlc = 104,
  Wifi = 105,
  Loop = 108,
  Cooked = 113,
  Prism = 119,
  Radiotap = 127,
  Avs = 163,
  Ppi = 192,
  PppWithDirection = 204,
  Ipv4 = 228,
  Ipv6 = 229,
  Nflog = 239,
  Cooked2 = 276,
}

export const enum Ethernet {
  Dst = 0,
  Src = 6,
  Type = 12,
  Size = 14,
  AddressSize = 6,
  FcsSize = 4,
  /** Without the FCS. A shorter frame is padded. */
  MinSize = 60,
}

export const enum EtherType {
  None = 0,
  /** Smaller numbers are lengths. */
  Least = 0x0600,
  Ipv4 = 0x0800,
  Arp = 0x0806,
  Erspan3 = 0x22eb,
  /** An Ethernet frame, in GRE and GENEVE. */
  Bridged = 0x6558,
  Vlan = 0x8100,
  Ipv6 = 0x86dd,
  Ppp = 0x880b,
  Mpls = 0x8847,
  MplsMulticast = 0x8848,
  Pppoe = 0x8864,
  JumboLlc = 0x8870,
  QinQ = 0x88a8,
  Erspan = 0x88be,
  MacSec = 0x88e5,
  LegacyQinQ = 0x9100,
}

export const enum Vlan {
  Control = 0,
  Type = 2,
  Size = 4,
  IdMask = 0xfff,
}

export const enum Mpls {
  /** The byte that holds Bottom. */
  Stack = 2,
  Size = 4,
  Bottom = 1,
}

/** BSD loopback. The family is in either byte order, and each system has its own for IPv6. */
export const enum Loopback {
  Size = 4,
  Inet = 2,
  Inet6NetBsd = 24,
  Inet6FreeBsd = 28,
  Inet6Darwin = 30,
}

/** Linux cooked captures, versions 1 and 2. */
export const enum Cooked {
  Type = 14,
  Size = 16,
  Type2 = 0,
  Size2 = 20,
  /** As a type: LLC follows. */
  Llc = 4,
}

/** A session header (RFC 2516). Its length counts PPP's protocol field and the packet after that. */
export const enum Pppoe {
  Length = 4,
  Size = 6,
  ProtocolSize = 2,
  /** The first two bytes: version, type and code. */
  SessionData = 0x1100,
  /** How far the length field lies before the IP header. */
  LengthBeforeIp = 4,
}

export const enum Arp {
  HardwareSize = 4,
  ProtocolSize = 5,
  Size = 8,
}

export const enum Protocol {
  HopByHop = 0,
  Icmp = 1,
  Igmp = 2,
  Ipv4 = 4,
  Tcp = 6,
  Udp = 17,
  Ipv6 = 41,
  Routing = 43,
  Fragment = 44,
  Gre = 47,
  Encrypted = 50,
  Authentication = 51,
  Icmpv6 = 58,
  None = 59,
  DestinationOptions = 60,
  Sctp = 132,
  Mobility = 135,
}

export const enum Ipv4 {
  /** The version, then the header's length in words. */
  Version = 0,
  Tos = 1,
  TotalLength = 2,
  Id = 4,
  Fragment = 6,
  Ttl = 8,
  Protocol = 9,
  Checksum = 10,
  Src = 12,
  Dst = 16,
  Size = 20,
  AddressSize = 4,
  /** The first byte of a header with no options. */
  Plain = 0x45,
  DontFragment = 0x4000,
  MoreFragments = 0x2000,
  OffsetMask = 0x1fff,
  /** Bytes that the offset counts in. */
  OffsetUnit = 8,
  MaxLength = 0xffff,
}

/** The form that IPv4 and TCP options share. */
export const enum Option {
  Kind = 0,
  Length = 1,
  End = 0,
  Nop = 1,
}

export const enum Ipv4Option {
  /** In a source route: where the next address is, counted from 1. */
  Pointer = 2,
  /** A bit of the kind: every fragment carries the option. */
  Copied = 0x80,
  LooseRoute = 131,
  StrictRoute = 137,
}

export const enum Ipv6 {
  /** 32 bits: the version, the traffic class and the flow label. */
  Version = 0,
  PayloadLength = 4,
  NextHeader = 6,
  HopLimit = 7,
  Src = 8,
  Dst = 24,
  Size = 40,
  AddressSize = 16,
  ClassMask = 0xff0_0000,
  LabelMask = 0xf_ffff,
}

/** The start of every IPv6 extension header. */
export const enum Extension {
  NextHeader = 0,
  Length = 1,
  MinSize = 8,
}

/** An option in a hop-by-hop or destination options header. */
export const enum Ipv6Option {
  /** Where the header has its first. */
  First = 2,
  Data = 2,
  Pad1 = 0,
  /** The kind and the length. */
  HomeAddress = 0xc910,
}

export const enum Mobility {
  Checksum = 4,
}

/** A hop-by-hop header that starts with the jumbo payload option. */
export const enum Jumbo {
  Option = 2,
  PayloadLength = 4,
  Size = 8,
  /** The option's kind and length. */
  Tag = 0xc204,
}

export const enum Routing {
  Kind = 2,
  SegmentsLeft = 3,
  /** RPL: the low half counts the bytes left out of the last address. */
  Elided = 4,
  /** RPL: the high half counts the bytes after the last address. */
  Padding = 5,
  Addresses = 8,
  Source = 0,
  Mobile = 2,
  Rpl = 3,
  Segment = 4,
}

export const enum Ipv6Fragment {
  NextHeader = 0,
  Offset = 2,
  Id = 4,
  Size = 8,
  /** In bytes. */
  OffsetMask = 0xfff8,
  More = 1,
}

/** Where TCP, UDP and SCTP all have them. */
export const enum Ports {
  Src = 0,
  Dst = 2,
  Size = 4,
}

export const enum Tcp {
  Sequence = 4,
  Acknowledgement = 8,
  /** The high half is the header's length in words. */
  DataOffset = 12,
  Flags = 13,
  Window = 14,
  Checksum = 16,
  Urgent = 18,
  Size = 20,
  /** The AE flag, in the byte at DataOffset. */
  AccurateEcn = 0x01,
}

export const enum TcpFlag {
  Fin = 0x01,
  Syn = 0x02,
  Rst = 0x04,
  Psh = 0x08,
  Ack = 0x10,
  Urg = 0x20,
  Ece = 0x40,
  Cwr = 0x80,
}

export const enum TcpOption {
  Md5 = 19,
  Authentication = 29,
  AccEcn0 = 172,
  AccEcn1 = 174,
}

export const enum Udp {
  Length = 4,
  Checksum = 6,
  Size = 8,
}

export const enum Icmp {
  Type = 0,
  Code = 1,
  Checksum = 2,
  Size = 8,
  /** ICMPv6 fixes only the type, code and checksum. */
  Size6 = 4,
}

export const enum Sctp {
  /** A CRC-32C, with its low byte first. */
  Checksum = 8,
  Size = 12,
}

export const enum Vxlan {
  Flags = 0,
  /** The high 24 bits of 32, as in GENEVE. */
  Vni = 4,
  Size = 8,
  HasVni = 0x08,
  Port = 4789,
}

export const enum Geneve {
  /** Two bits of version, then the options' length in words. */
  Version = 0,
  Type = 2,
  Vni = 4,
  Size = 8,
  OptionsMask = 0x3f,
  Port = 6081,
}

/** The checksum, key and sequence number take FieldSize each, in that order, if their bits are set. */
export const enum Gre {
  Flags = 0,
  Type = 2,
  Checksum = 4,
  Size = 4,
  FieldSize = 4,
  HasChecksum = 0x8000,
  HasRouting = 0x4000,
  HasKey = 0x2000,
  HasSequence = 0x1000,
  /** In version 1 only. It comes last. */
  HasAcknowledgement = 0x80,
  VersionMask = 0x7,
}

/** GTP-U. Any of the three flags brings all of OptionalSize. */
export const enum Gtp {
  Flags = 0,
  Length = 2,
  Teid = 4,
  Size = 8,
  OptionalSize = 4,
  HasExtension = 0x04,
  /** It has a sequence number or an N-PDU number. */
  Numbered = 0x03,
  /** Of the first two bytes: the version, the protocol type and the message type. */
  KindMask = 0xf0ff,
  UserData = 0x30ff,
  /** The extensions that number a packet. */
  Pdcp = 0xc0,
  LongPdcp = 0x03,
  OldLongPdcp = 0x82,
  Port = 2152,
}

/** A one-way flow. Ports are in network order, and what an IPv4 address leaves over is zero. */
export const enum FlowKey {
  /** 4, 6, or 0 in the all-zero key of a packet with no IP header. */
  Version = 0,
  Protocol = 1,
  SrcPort = 2,
  DstPort = 4,
  Src = 8,
  Dst = 24,
  Size = 40,
}

/** Bits that sum up a packet's checksums. With none set, nothing covers its payload. */
export const enum Found {
  /** A checksum that covers the payload was looked at. */
  Covered = 1,
  Partial = 2,
  Bad = 4,
  Wrong = 6,
}
