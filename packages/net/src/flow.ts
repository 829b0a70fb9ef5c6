import { Burst, type Mbuf } from '@pkt/mbuf';
import { checkBytes, invalid, List, liveHandle, views } from '@pkt/mbuf/internal';
import { formatIp } from './address.js';
import { kernel } from './kernel.js';
import { FlowKey, Ipv4, Ipv6 } from './layout.js';
import { checkAllLive, isBurst } from './packets.js';

const { u8 } = views;
const { hashBurst, hashFlow, writeFlowKey } = kernel;

/**
 * Bytes in a flow key.
 * @public
 */
export const FLOW_KEY_SIZE: number = FlowKey.Size;

/**
 * One direction of a conversation.
 * @public
 */
export interface Flow {
  /** The source address, as text. */
  src: string;
  /** The destination address, as text. */
  dst: string;
  /** The source port of TCP, UDP or SCTP. It is 0 in other protocols and in fragments. */
  srcPort: number;
  /** The destination port, likewise. */
  dstPort: number;
  /** The IP protocol number. */
  protocol: number;
}

// An empty burst is heap memory that is given back when its thread ends.
let scratch: Burst | undefined;

/** The address of a packet's key, which the next call overwrites. */
export function keyAddressOf(packet: number): number {
  scratch ??= new Burst(FlowKey.Size / 4);
  const address = scratch.handle + List.Items;
  writeFlowKey(packet, address);
  return address;
}

/**
 * Sets each packet's `hash` from the addresses, protocol and ports of its innermost IP flow. Both
 * directions get the same hash. Fragments are hashed without ports, and so stay together.
 * @public
 */
export function hashFlows(packets: Burst | Mbuf): void {
  if (isBurst(packets)) checkAllLive(hashBurst(packets.handle));
  else hashFlow(liveHandle(packets));
}

function checkKey(name: string, key: Uint8Array): void {
  if (checkBytes(name, key).length !== FlowKey.Size) {
    throw invalid(`the length of ${name}`, String(FlowKey.Size), key.length);
  }
}

/**
 * The key of a packet's innermost IP flow in its own direction, or undefined if it has no IP header.
 * @param into - {@link FLOW_KEY_SIZE} bytes to fill and return, in place of a new array.
 * @public
 */
export function flowKey(
  packet: Mbuf,
  into: Uint8Array = new Uint8Array(FlowKey.Size),
): Uint8Array | undefined {
  checkKey('into', into);
  const address = keyAddressOf(liveHandle(packet));
  for (let index = 0; index < FlowKey.Size; index++) into[index] = u8[address + index];
  return into[FlowKey.Version] === 0 ? undefined : into;
}

/**
 * The flow that a key stands for.
 * @throws `EINVAL` if the bytes aren't the key of an IP flow.
 * @public
 */
export function decodeFlowKey(key: Uint8Array): Flow {
  checkKey('key', key);
  const version = key[FlowKey.Version];
  if (version !== 4 && version !== 6) throw invalid('the IP version of key', '4 or 6', version);
  const size = version === 4 ? Ipv4.AddressSize : Ipv6.AddressSize;
  return {
    src: formatIp(key.subarray(FlowKey.Src, FlowKey.Src + size)),
    dst: formatIp(key.subarray(FlowKey.Dst, FlowKey.Dst + size)),
    srcPort: (key[FlowKey.SrcPort] << 8) | key[FlowKey.SrcPort + 1],
    dstPort: (key[FlowKey.DstPort] << 8) | key[FlowKey.DstPort + 1],
    protocol: key[FlowKey.Protocol],
  };
}
