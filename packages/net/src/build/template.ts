// Checks the layers that a user names, and encodes them once, with no lengths or checksums yet.
import { PktError } from '@pkt/mbuf';
import { checkBoolean, checkBytes, checkInteger, checkOptions, invalid } from '@pkt/mbuf/internal';
import { anyIpv4, anyIpv6, anyMac } from '../address.js';
import { EthernetArp, IcmpType, TcpFlagBits, TcpOptionKind, Usual } from '../headers/layout.js';
import { VlanControl } from '../headers/layout.js';
import { VNI_MAX } from '../headers/tunnel.js';
import { EtherType, Geneve, Gre, Ipv4, Ipv6, Option, Protocol, Tcp } from '../layout.js';
import { TcpFlag, Vlan, Vxlan } from '../layout.js';
import type { PacketLayers, VlanTag } from './layers.js';

const MOST_TAGS = 16;
const MOST_TCP_OPTIONS = 40;

type Layer<K extends keyof PacketLayers> = NonNullable<PacketLayers[K]>;

/** What the innermost layer takes as its payload. */
export const enum Carries {
  /** Any bytes. */
  Data,
  /** An Ethernet frame. */
  Frame,
  /** A frame or an IP packet, whose Ethernet type goes at `typeField`. */
  FrameOrIp,
  /** An IP packet, likewise. */
  IpByType,
  /** An IP packet, whose protocol number goes at `typeField`. */
  IpByProtocol,
}

/** A tag's type and control field, as 32 bits. */
export function encodeTag(tag: number | VlanTag): number {
  if (typeof tag !== 'object' || tag === null) {
    return (EtherType.Vlan << 16) | checkInteger('a VLAN id', tag, 0, Vlan.IdMask);
  }
  checkOptions('a VLAN tag', tag, ['id', 'priority', 'dropEligible', 'service']);
  const { id, priority = 0, dropEligible = false, service = false } = tag;
  return (
    ((checkBoolean('service', service) ? EtherType.QinQ : EtherType.Vlan) << 16) |
    (checkInteger('priority', priority, 0, 7) << VlanControl.PriorityShift) |
    (checkBoolean('dropEligible', dropEligible) ? VlanControl.DropEligible : 0) |
    checkInteger('a VLAN id', id, 0, Vlan.IdMask)
  );
}

/** The one of some layers that is given, if any. */
function oneOf<K extends keyof PacketLayers>(layers: PacketLayers, ...names: K[]): K | undefined {
  const given = names.filter((name) => layers[name] !== undefined);
  if (given.length < 2) return given[0];
  throw new PktError('EINVAL', `a packet can't have both ${given[0]} and ${given[1]}`);
}

function checkStack(layers: PacketLayers): void {
  const upper = ['udp', 'tcp', 'icmp', 'vxlan', 'geneve', 'gre'] as const;
  checkOptions('PacketBuilder', layers, ['ethernet', 'vlan', 'arp', 'ipv4', 'ipv6', ...upper]);
  const network = oneOf(layers, 'arp', 'ipv4', 'ipv6');
  const transport = oneOf(layers, 'udp', 'tcp', 'icmp', 'gre');
  const top = oneOf(layers, 'vxlan', 'geneve', 'tcp', 'icmp', 'gre') ?? transport;
  if (top !== undefined && (network === undefined || network === 'arp')) {
    throw new PktError('EINVAL', `${top} needs ipv4 or ipv6 under it`);
  }
  const needsFrame = network === undefined || network === 'arp' || layers.vlan !== undefined;
  if (needsFrame && layers.ethernet === undefined) {
    throw new PktError('EINVAL', 'only IP can do without ethernet; add { ethernet: { src, dst } }');
  }
}

export class Template {
  readonly bytes: number[] = [];
  /** The offset of the IP header, or -1. */
  ip = -1;
  /** Of the header after that, if it is one of ours. */
  protocol = 0;
  hasChecksum = true;
  /** Where a source port goes that follows from the flow inside, or -1. */
  flowPort = -1;
  carries = Carries.Data;
  /** Where the latest layer names the next. */
  typeField = -1;

  constructor(layers: PacketLayers) {
    checkStack(layers);
    const { ethernet, vlan = [], arp, ipv4, ipv6, udp, tcp, icmp, vxlan, geneve, gre } = layers;
    if (ethernet !== undefined) this.#ethernet(ethernet, [vlan].flat());
    if (arp !== undefined) this.#arp(arp, ethernet!);
    if (ipv4 !== undefined) this.#ipv4(ipv4);
    if (ipv6 !== undefined) this.#ipv6(ipv6);
    const port = vxlan !== undefined ? Vxlan.Port : geneve !== undefined ? Geneve.Port : undefined;
    if (udp !== undefined || port !== undefined) this.#udp(udp ?? {}, port, ipv6 !== undefined);
    if (tcp !== undefined) this.#tcp(tcp);
    if (icmp !== undefined) this.#icmp(icmp, ipv6 !== undefined);
    if (vxlan !== undefined) this.#vxlan(vxlan);
    if (geneve !== undefined) this.#geneve(geneve);
    if (gre !== undefined) this.#gre(gre);
  }

  #add(size: number, value: number): void {
    for (let left = size - 1; left >= 0; left--) this.bytes.push((value / 256 ** left) & 0xff);
  }

  #field(name: string, size: number, value: number | undefined): void {
    this.#add(size, checkInteger(name, value!, 0, 256 ** size - 1));
  }

  /** Adds the field that names the next layer, which the user may have given. */
  #next(name: string, carries: Carries, given: number | undefined): void {
    this.typeField = this.bytes.length;
    this.carries = given === undefined ? carries : Carries.Data;
    this.#field(name, carries === Carries.IpByProtocol ? 1 : 2, given ?? 0);
  }

  /** Starts a layer, and names it in the one before unless the user did. */
  #enter(id: number): void {
    if (this.carries === Carries.IpByProtocol) this.bytes[this.typeField] = id;
    if (this.carries === Carries.IpByType) this.bytes.splice(this.typeField, 2, id >> 8, id & 0xff);
    this.carries = Carries.Data;
    if (this.ip >= 0) this.protocol = id;
    else if (id !== EtherType.Arp) this.ip = this.bytes.length;
  }

  #ethernet(fields: Layer<'ethernet'>, tags: (number | VlanTag)[]): void {
    checkOptions('ethernet', fields, ['src', 'dst', 'type']);
    checkInteger('the number of VLAN tags', tags.length, 0, MOST_TAGS);
    this.#add(6, anyMac('ethernet.dst', fields.dst));
    this.#add(6, anyMac('ethernet.src', fields.src));
    for (const tag of tags) this.#add(4, encodeTag(tag) >>> 0);
    this.#next('ethernet.type', Carries.IpByType, fields.type);
  }

  #arp(fields: Layer<'arp'>, { src, dst }: Layer<'ethernet'>): void {
    checkOptions('arp', fields, ['operation', 'senderMac', 'senderIp', 'targetMac', 'targetIp']);
    const { operation = EthernetArp.Request, senderMac = src } = fields;
    const { targetMac = operation === EthernetArp.Reply ? dst : 0 } = fields;
    this.#enter(EtherType.Arp);
    this.#add(2, EthernetArp.Ethernet);
    this.#add(2, EtherType.Ipv4);
    this.#add(2, EthernetArp.MacAndIpv4);
    this.#field('arp.operation', 2, operation);
    this.#add(6, anyMac('arp.senderMac', senderMac));
    this.#add(4, anyIpv4('arp.senderIp', fields.senderIp));
    this.#add(6, anyMac('arp.targetMac', targetMac));
    this.#add(4, anyIpv4('arp.targetIp', fields.targetIp));
  }

  #ipv4(fields: Layer<'ipv4'>): void {
    checkOptions('ipv4', fields, ['src', 'dst', 'ttl', 'tos', 'id', 'dontFragment', 'protocol']);
    const { ttl = Usual.Ttl, tos = 0, id = 0, dontFragment = false } = fields;
    this.#enter(EtherType.Ipv4);
    this.#add(1, Ipv4.Plain);
    this.#field('ipv4.tos', 1, tos);
    this.#add(2, 0);
    this.#field('ipv4.id', 2, id);
    this.#add(2, checkBoolean('ipv4.dontFragment', dontFragment) ? Ipv4.DontFragment : 0);
    this.#field('ipv4.ttl', 1, ttl);
    this.#next('ipv4.protocol', Carries.IpByProtocol, fields.protocol);
    this.#add(2, 0);
    this.#add(4, anyIpv4('ipv4.src', fields.src));
    this.#add(4, anyIpv4('ipv4.dst', fields.dst));
  }

  #ipv6(fields: Layer<'ipv6'>): void {
    const optional = ['hopLimit', 'trafficClass', 'flowLabel', 'nextHeader'] as const;
    checkOptions('ipv6', fields, ['src', 'dst', ...optional]);
    const { hopLimit = Usual.Ttl, trafficClass = 0, flowLabel = 0 } = fields;
    checkInteger('ipv6.trafficClass', trafficClass, 0, 0xff);
    checkInteger('ipv6.flowLabel', flowLabel, 0, Ipv6.LabelMask);
    this.#enter(EtherType.Ipv6);
    this.#add(4, (6 << 28) | (trafficClass << 20) | flowLabel);
    this.#add(2, 0);
    this.#next('ipv6.nextHeader', Carries.IpByProtocol, fields.nextHeader);
    this.#field('ipv6.hopLimit', 1, hopLimit);
    for (const word of anyIpv6('ipv6.src', fields.src)) this.#add(4, word);
    for (const word of anyIpv6('ipv6.dst', fields.dst)) this.#add(4, word);
  }

  #udp(fields: Layer<'udp'>, tunnelPort: number | undefined, ipv6: boolean): void {
    checkOptions('udp', fields, ['srcPort', 'dstPort', 'checksum']);
    const isTunnel = tunnelPort !== undefined;
    this.#enter(Protocol.Udp);
    this.hasChecksum = checkBoolean('udp.checksum', fields.checksum ?? (ipv6 || !isTunnel));
    if (isTunnel && fields.srcPort === undefined) this.flowPort = this.bytes.length;
    this.#field('udp.srcPort', 2, this.flowPort < 0 ? fields.srcPort : Usual.FirstDynamicPort);
    this.#field('udp.dstPort', 2, fields.dstPort ?? tunnelPort);
    this.#add(4, 0);
  }

  #tcp(fields: Layer<'tcp'>): void {
    checkOptions('tcp', fields, [
      ...(['srcPort', 'dstPort', 'sequence', 'acknowledgement', 'flags', 'window'] as const),
      ...(['urgentPointer', 'mss', 'sackPermitted', 'timestamp', 'timestampEcho'] as const),
      ...(['windowScale', 'options'] as const),
    ]);
    const { sequence = 0, acknowledgement = 0, flags = TcpFlag.Ack, window = 0xffff } = fields;
    const start = this.bytes.length;
    this.#enter(Protocol.Tcp);
    this.#field('tcp.srcPort', 2, fields.srcPort);
    this.#field('tcp.dstPort', 2, fields.dstPort);
    this.#field('tcp.sequence', 4, sequence);
    this.#field('tcp.acknowledgement', 4, acknowledgement);
    this.#add(2, checkInteger('tcp.flags', flags, 0, TcpFlagBits.Mask));
    this.#field('tcp.window', 2, window);
    this.#add(2, 0);
    this.#field('tcp.urgentPointer', 2, fields.urgentPointer ?? 0);
    this.#tcpOptions(fields);
    while ((this.bytes.length - start) % 4 !== 0) this.#add(1, Option.End);
    const size = this.bytes.length - start;
    checkInteger("the size of TCP's options", size - Tcp.Size, 0, MOST_TCP_OPTIONS);
    this.bytes[start + Tcp.DataOffset] |= (size / 4) << 4;
  }

  #tcpOptions(fields: Layer<'tcp'>): void {
    const { mss, sackPermitted = false, timestamp, timestampEcho, windowScale } = fields;
    const { options = [] } = fields;
    const begin = (kind: number, size: number): void => {
      this.#field("an option's kind", 1, kind);
      this.#field("an option's length", 1, TcpOptionKind.Value + size);
    };
    if (mss !== undefined) {
      begin(TcpOptionKind.Mss, 2);
      this.#field('tcp.mss', 2, mss);
    }
    if (checkBoolean('tcp.sackPermitted', sackPermitted)) begin(TcpOptionKind.SackPermitted, 0);
    if (timestamp !== undefined || timestampEcho !== undefined) {
      // Receivers have a short cut for timestamps that two NOPs align.
      if (!sackPermitted) this.bytes.push(Option.Nop, Option.Nop);
      begin(TcpOptionKind.Timestamps, 8);
      this.#field('tcp.timestamp', 4, timestamp);
      this.#field('tcp.timestampEcho', 4, timestampEcho ?? 0);
    }
    if (windowScale !== undefined) {
      this.#add(1, Option.Nop);
      begin(TcpOptionKind.WindowScale, 1);
      this.#field('tcp.windowScale', 1, windowScale);
    }
    if (!Array.isArray(options)) throw invalid('tcp.options', 'a list of { kind, data }', options);
    for (const option of options as NonNullable<typeof fields.options>) {
      checkOptions('a TCP option', option, ['kind', 'data']);
      const { kind, data } = option;
      if (typeof data !== 'object' || data === null)
        throw invalid("an option's data", 'bytes', data);
      begin(checkInteger("an option's kind", kind, Option.Nop + 1, 0xff), data.length);
      for (const byte of data) this.#field("a byte of an option's data", 1, byte);
    }
  }

  #icmp(fields: Layer<'icmp'>, ipv6: boolean): void {
    checkOptions('icmp', fields, ['type', 'code', 'id', 'sequence', 'mtu']);
    const { type = ipv6 ? IcmpType.Echo6 : IcmpType.Echo, code = 0, id, sequence, mtu } = fields;
    if (mtu !== undefined && (id ?? sequence) !== undefined) {
      throw new PktError('EINVAL', 'icmp.mtu takes the place of id and sequence; give it or them');
    }
    this.#enter(ipv6 ? Protocol.Icmpv6 : Protocol.Icmp);
    this.#field('icmp.type', 1, type);
    this.#field('icmp.code', 1, code);
    this.#add(2, 0);
    this.#field('icmp.id', 2, id ?? 0);
    this.#field(mtu === undefined ? 'icmp.sequence' : 'icmp.mtu', 2, mtu ?? sequence ?? 0);
  }

  #vxlan(fields: Layer<'vxlan'>): void {
    checkOptions('vxlan', fields, ['vni']);
    this.#add(4, Vxlan.HasVni << 24);
    this.#add(4, checkInteger('vxlan.vni', fields.vni, 0, VNI_MAX) * 0x100);
    this.carries = Carries.Frame;
  }

  #geneve(fields: Layer<'geneve'>): void {
    checkOptions('geneve', fields, ['vni', 'options']);
    const options = checkBytes('geneve.options', fields.options ?? new Uint8Array(0));
    const words = options.length / 4;
    this.#add(1, checkInteger('the words in geneve.options', words, 0, Geneve.OptionsMask));
    this.#add(1, hasCriticalOption(options) ? GeneveOption.Flagged : 0);
    this.#carryFrames();
    this.#add(4, checkInteger('geneve.vni', fields.vni, 0, VNI_MAX) * 0x100);
    this.bytes.push(...options);
  }

  #gre(fields: Layer<'gre'>): void {
    checkOptions('gre', fields, ['key', 'checksum']);
    const { key, checksum = false } = fields;
    this.#enter(Protocol.Gre);
    this.hasChecksum = checkBoolean('gre.checksum', checksum);
    this.#add(2, (checksum ? Gre.HasChecksum : 0) | (key === undefined ? 0 : Gre.HasKey));
    this.#carryFrames();
    if (checksum) this.#add(Gre.FieldSize, 0);
    if (key !== undefined) this.#field('gre.key', Gre.FieldSize, key);
  }

  #carryFrames(): void {
    this.typeField = this.bytes.length;
    this.carries = Carries.FrameOrIp;
    this.#add(2, EtherType.Bridged);
  }
}

const enum GeneveOption {
  Type = 2,
  /** Its low 5 bits count the words after these four bytes. */
  Length = 3,
  LengthMask = 0x1f,
  /** The bit of the type, and that of the header which says that some option has it (RFC 8926). */
  Critical = 0x80,
  Flagged = 0x40,
}

function hasCriticalOption(options: Uint8Array): boolean {
  for (let at = 0; at < options.length;) {
    if (options[at + GeneveOption.Type] & GeneveOption.Critical) return true;
    at += 4 + 4 * (options[at + GeneveOption.Length] & GeneveOption.LengthMask);
  }
  return false;
}
