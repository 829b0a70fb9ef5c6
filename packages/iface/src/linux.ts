// Linux's numbers and structures for packet sockets, which are the same on x64 and arm64.

export const AF_PACKET = 17;
export const SOL_PACKET = 263;
export const PACKET_OUTGOING = 4;

export const enum PacketOption {
  AddMembership = 1,
  ReceiveRing = 5,
  Statistics = 6,
  Version = 10,
  VirtioHeader = 15,
  Fanout = 18,
  IgnoreOutgoing = 23,
}

/** ARPHRD_ numbers. */
export const enum Hardware {
  Ethernet = 1,
  RawIp = 519,
  Loopback = 772,
  Wifi = 801,
  Prism = 802,
  Radiotap = 803,
  None = 0xfffe,
}

/** pcap's LINKTYPE_ numbers. */
export const enum LinkType {
  Ethernet = 1,
  RawIp = 101,
  Wifi = 105,
  Prism = 119,
  Radiotap = 127,
  /** Bytes of no stated kind, such as a datagram's. */
  Unknown = 147,
  Ipv4 = 228,
  Ipv6 = 229,
  /** LINUX_SLL2: a header of our making in place of the device's. */
  Cooked = 276,
}

/** A `struct sockaddr_ll`. */
export const enum LinkAddress {
  Family = 0,
  /** In network order. */
  Protocol = 2,
  Index = 4,
  Hardware = 8,
  PacketType = 10,
  SenderLength = 11,
  Sender = 12,
  Size = 20,
}

/** A `struct tpacket3_hdr`, and the address that follows it. */
export const enum Frame {
  Next = 0,
  Seconds = 4,
  Nanoseconds = 8,
  Captured = 12,
  Length = 16,
  Status = 20,
  /** 16 bits: from the frame's start to its bytes. */
  Start = 24,
  VlanControl = 32,
  /** 16 bits. */
  VlanProtocol = 36,
  Address = 48,
  /** No frame's bytes start sooner. */
  Headers = 80,
}

export const enum FrameStatus {
  ChecksumUnfinished = 0x8,
  HasVlan = 0x10,
  HasVlanProtocol = 0x40,
}

/** A `struct virtio_net_hdr`, which lies just before a frame's bytes. */
export const enum Virtio {
  Flags = 0,
  Kind = 1,
  SegmentSize = 4,
  ChecksumStart = 6,
  Size = 10,
}
