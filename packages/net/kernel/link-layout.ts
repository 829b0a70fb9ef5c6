// The headers that only the parser reads, as byte offsets and bit values.

export const enum Ppp {
  /** The address and control bytes. */
  Framing = 0xff03,
  FramingSize = 2,
  CiscoUnicast = 0x0f00,
  CiscoMulticast = 0x8f00,
  CiscoSize = 4,
  Ipv4 = 0x21,
  Encrypted = 0x53,
  Ipv6 = 0x57,
  Mpls = 0x281,
  MplsMulticast = 0x283,
}

export const enum Llc {
  /** Both service access points, and the control byte of unnumbered information. */
  Snap = 0xaa_aa03,
  Ip = 0x06_0603,
  Size = 3,
  SnapType = 6,
  SnapSize = 8,
  /** Besides 0, the organisation whose protocol numbers are Ethernet types (IEEE 802.1H). */
  BridgeTunnel = 0xf8,
}

/** A header, and then attributes, each with its length and kind and padded to 4 bytes. */
export const enum Nflog {
  Family = 0,
  Size = 4,
  Inet = 2,
  Inet6 = 10,
  Kind = 2,
  /** No kind is larger, and the two bits above this are flags. */
  KindMask = 0x3f,
  AttributeSize = 4,
  /** It starts with the Ethernet type. */
  PacketHeader = 1,
  Payload = 9,
}

/** What captures put before a frame. PPI is little-endian. */
export const enum Wrapper {
  LeastBytes = 8,
  /** It keeps a link header's length within 16 bits. */
  MostBytes = 0x4000,
  PpiLength = 2,
  PpiLink = 4,
  PrismSize = 144,
  /** Without its last digit, which is the version. */
  AvsMagic = -0x7fde_f000,
  AvsLength = 4,
  FddiSize = 13,
}

/** Little-endian. Each field is aligned to its size, and they follow the last Present word. */
export const enum Radiotap {
  Length = 2,
  Present = 4,
  Size = 8,
  HasTimer = 0x1,
  HasFlags = 0x2,
  TimerSize = 8,
  /** A flag: the frame's body starts at a multiple of 4 bytes. */
  Padded = 0x20,
}

/** IEEE 802.11. The bits are those of the first two bytes, in network order. */
export const enum Wifi {
  Sequence = 22,
  FragmentMask = 0xf,
  Size = 24,
  AddressSize = 6,
  QosSize = 2,
  HtSize = 4,
  /** The version, the type, and the bit of the subtype that says "no body". */
  KindMask = 0x4f00,
  Data = 0x0800,
  HasQos = 0x8000,
  FourAddresses = 0x03,
  MoreFragments = 0x04,
  Protected = 0x40,
  HasHt = 0x80,
  /** In the first byte of the QoS field: the body is subframes, each with a header of its own. */
  Aggregate = 0x80,
  SubframeSize = 14,
  /** The first byte of a mesh header counts its addresses. */
  MeshSize = 6,
  MostMeshAddresses = 2,
}

/** Type I has no header, and is told by GRE's lack of a sequence number. */
export const enum Erspan {
  Size2 = 8,
  Size3 = 12,
  /** In type III. */
  Flags = 10,
  FrameKindMask = 0x7c00,
  IpFrame = 0x0800,
  HasPlatform = 0x1,
  PlatformSize = 8,
}
