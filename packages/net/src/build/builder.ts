import { type Mbuf, type Mempool, PktError } from '@pkt/mbuf';
import {
  checkBytes,
  copyIn,
  Flag,
  invalid,
  isShared,
  linearize,
  liveHandle,
  Meta,
  Type,
  views,
} from '@pkt/mbuf/internal';
import { fixChecksums } from '../fixer.js';
import { type PacketBytes, stage, unstage } from '../headers/stage.js';
import { kernel } from '../kernel.js';
import { EtherType, Ipv4, Ipv6, Link, Ports, Protocol } from '../layout.js';
import type { PacketLayers } from './layers.js';
import { Carries, Template } from './template.js';

const { i32, u8, u16, data } = views;
const { growFront, hasRoom, portOfFlow, readField, refreshClassification } = kernel;
const { seal, tunnelOnPorts } = kernel;
const NOTHING = new Uint8Array(0);
const SEGMENT_FLAGS = Flag.SegmentTcp | Flag.SegmentUdp;

/** The Ethernet type by which a tunnel would name a packet, or None. */
function etherTypeOf(packet: number): EtherType {
  const link = u16[(packet + Meta.LinkType) >> 1];
  if (link === Link.Ethernet) return EtherType.Bridged;
  const raw =
    link === Link.Raw || link === Link.LegacyRaw || link === Link.Ipv4 || link === Link.Ipv6;
  const version = raw ? readField(packet, Ipv4.Version, 1) >> 4 : 0;
  return version === 4 ? EtherType.Ipv4 : version === 6 ? EtherType.Ipv6 : EtherType.None;
}

/**
 * Makes packets from headers that it prepares once, with their lengths and checksums filled in.
 * It needs no closing.
 * @public
 */
export class PacketBuilder {
  /**
   * The headers of the next packet. The header classes take this as a packet, so that a field set
   * here, such as TCP's `sequence`, shows in all packets from then on.
   */
  readonly headers: PacketBytes;
  readonly #bytes: Uint8Array;
  readonly #template: Template;
  readonly #summed: number;
  readonly #linkType: Link;
  /** Where IPv4's id is, or -1. */
  readonly #id: number;
  readonly #mostPayload: number;
  /** Its kind of tunnel, if that is one over UDP. */
  readonly #udpTunnel: number;

  /** @throws `EINVAL` for a wrong field, or layers that don't go together. */
  constructor(layers: PacketLayers) {
    const template = new Template(layers);
    const { ip, protocol } = template;
    this.#template = template;
    this.#bytes = Uint8Array.from(template.bytes);
    this.#summed = Number(template.hasChecksum);
    this.#linkType = layers.ethernet === undefined ? Link.Raw : Link.Ethernet;
    this.#id = layers.ipv4 === undefined ? -1 : ip + Ipv4.Id;
    const uncounted = ip + (layers.ipv6 === undefined ? 0 : Ipv6.Size);
    this.#mostPayload = ip < 0 ? Infinity : Ipv4.MaxLength + uncounted - this.#bytes.length;
    this.#udpTunnel = layers.vxlan ? Type.Vxlan : layers.geneve ? Type.Geneve : 0;
    this.headers = Object.freeze({ bytes: this.#bytes, linkType: this.#linkType });
    const slot = stage(this.headers);
    seal(slot, ip, protocol, this.#summed);
    unstage(slot, this.#bytes);
  }

  /**
   * A classified packet with a copy of `payload`, which is yours to free, or undefined if the pool is
   * empty. A tunnel's payload is an Ethernet frame.
   * @throws `EMSGSIZE` if IP's length field can't hold it.
   */
  build(pool: Mempool, payload: Uint8Array = NOTHING): Mbuf | undefined {
    const bytes = this.#bytes;
    if (typeof pool?.allocate !== 'function') throw invalid('pool', 'a Mempool', pool);
    if (checkBytes('payload', payload).length > this.#mostPayload) throw this.#tooLong(payload);
    if (this.#template.carries >= Carries.IpByType) {
      const remedy = 'add a layer, or give ethernet.type, ipv4.protocol or ipv6.nextHeader';
      throw new PktError('EINVAL', `nothing says what the payload is; ${remedy}`);
    }
    const packet = pool.allocate(bytes.length + payload.length);
    if (packet === undefined) return undefined;
    const { handle } = packet;
    if (i32[(handle + Meta.Next) >> 2] === 0) {
      const start = i32[(handle + Meta.Data) >> 2];
      u8.set(bytes, start);
      copyIn(start + bytes.length, payload);
    } else {
      packet.write(0, bytes);
      packet.write(bytes.length, payload);
    }
    this.#finish(handle);
    return packet;
  }

  /**
   * Puts the headers in front of a packet, in place: a tunnel's around a frame or an IP packet, or
   * any others around their payload. The packet stays yours, and loses its padding and FCS.
   *
   * False, and nothing done, if it is too long for IP, its buffer has no room, or these headers
   * can't carry its link type. One that is yet to be cut goes only in a tunnel that `Gso` can cut.
   */
  wrap(packet: Mbuf): boolean {
    const handle = liveHandle(packet);
    const { carries, typeField, flowPort } = this.#template;
    const type = carries === Carries.Data ? EtherType.None : etherTypeOf(handle);
    if (!this.#takes(handle, type)) return false;
    const trailer = carries === Carries.Data ? 0 : i32[(handle + Meta.TrailerLength) >> 2];
    if (Math.max(packet.length, packet.wireLength) - trailer > this.#mostPayload) return false;
    const flags = i32[(handle + Meta.Flags) >> 2];
    const hidden = this.#hides(handle);
    if (flags & SEGMENT_FLAGS && hidden) return false;
    if (isShared(handle)) linearize(handle);
    if (hasRoom(handle, this.#bytes.length) === 0) return false;
    if (trailer > 0) packet.truncate(packet.length - trailer);
    // A checksum left for later must be finished now if ours covers it, or nothing will find it.
    const covers = this.#template.protocol !== 0 && this.#summed !== 0;
    if (flags & (Flag.ChecksumPartial | Flag.ChecksumStale) && (covers || hidden)) {
      fixChecksums(packet);
    }
    const port = flowPort < 0 ? 0 : portOfFlow(handle);
    if (growFront(handle, this.#bytes.length) === 0) return false;
    const start = i32[(handle + Meta.Data) >> 2];
    u8.set(this.#bytes, start);
    if (flowPort >= 0) data.setUint16(start + flowPort, port);
    if (carries === Carries.IpByProtocol) {
      u8[start + typeField] = type === EtherType.Ipv4 ? Protocol.Ipv4 : Protocol.Ipv6;
    } else if (carries >= Carries.FrameOrIp) data.setUint16(start + typeField, type);
    if (hidden) i32[(handle + Meta.Flags) >> 2] &= ~Flag.ChecksumMask;
    this.#finish(handle);
    return true;
  }

  /** Whether the innermost layer can carry a packet, which is then classified. */
  #takes(packet: number, type: EtherType): boolean {
    const { carries } = this.#template;
    if (carries === Carries.Data) return true;
    refreshClassification(packet);
    if (type === EtherType.Bridged) return carries <= Carries.FrameOrIp;
    return type !== EtherType.None && carries !== Carries.Frame;
  }

  /** Whether the parser won't see a packet's innermost headers once it is wrapped. */
  #hides(packet: number): boolean {
    const { carries, ip } = this.#template;
    if (carries === Carries.IpByType) return false;
    if (carries === Carries.Data || i32[(packet + Meta.Type) >> 2] & Type.TunnelMask) return true;
    if (this.#udpTunnel === 0) return false;
    const dstPort = ip + (this.#id < 0 ? Ipv6.Size : Ipv4.Size) + Ports.Dst;
    const ports = (this.#bytes[dstPort] << 16) | (this.#bytes[dstPort + 1] << 24);
    return tunnelOnPorts(ports) !== this.#udpTunnel;
  }

  #finish(packet: number): void {
    u16[(packet + Meta.LinkType) >> 1] = this.#linkType;
    seal(packet, this.#template.ip, this.#template.protocol, this.#summed);
    const id = this.#id;
    if (id >= 0 && ++this.#bytes[id + 1] > 0xff) this.#bytes[id]++;
  }

  #tooLong({ length }: Uint8Array): PktError {
    const most = `these headers carry at most ${this.#mostPayload}`;
    return new PktError('EMSGSIZE', `the payload has ${length} bytes, but ${most}`);
  }
}
