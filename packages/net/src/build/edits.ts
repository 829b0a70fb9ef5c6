// Changes to a whole packet, in place. Each leaves it classified and its owner's.
import type { Mbuf } from '@pkt/mbuf';
import { linearize, liveHandle, Meta, Type, views } from '@pkt/mbuf/internal';
import { anyIpv4, anyMac } from '../address.js';
import { fixChecksums } from '../fixer.js';
import { Edit } from '../headers/layout.js';
import { editWithCare } from '../headers/stage.js';
import { kernel } from '../kernel.js';
import { Link } from '../layout.js';
import type { VlanTag } from './layers.js';
import { encodeTag } from './template.js';

const { i32 } = views;
const { answerArp, answerEcho, classify, innerFrameOf, innerIpOf, popTag, pushTag } = kernel;
const { refreshClassification, swapEnds: swap } = kernel;

type Call = (packet: number, prepared: number, a: number, b: number, c: number) => number;

function edit(packet: Mbuf, call: Call, a: number = 0, b: number = 0, c: number = 0): number {
  const handle = liveHandle(packet);
  const result = call(handle, 0, a, b, c);
  return result === Edit.NeedsCare ? editAgain(handle, call, a, b, c) : result;
}

/** A function of its own, because one with a closure allocates on every call. */
function editAgain(handle: number, call: Call, a: number, b: number, c: number): number {
  return editWithCare(handle, () => call(handle, 1, a, b, c));
}

/**
 * Adds a VLAN tag to an Ethernet frame, in front of any that it has. False, and nothing done, if it
 * is no frame or its buffer has no room.
 * @param tag - An id, or a whole tag.
 * @public
 */
export function pushVlan(packet: Mbuf, tag: number | VlanTag): boolean {
  return edit(packet, pushTag, encodeTag(tag)) === Edit.Done;
}

/**
 * Removes a frame's first VLAN tag and returns its id, or undefined if it has none.
 * @public
 */
export function popVlan(packet: Mbuf): number | undefined {
  const id = edit(packet, popTag);
  return id === Edit.Refused ? undefined : id;
}

/**
 * Removes a tunnel's headers, and leaves the frame or IP packet inside with its `linkType`. False,
 * and nothing done, if the packet is no tunnel. It doesn't verify the tunnel's checksums.
 * @public
 */
export function unwrap(packet: Mbuf): boolean {
  const handle = liveHandle(packet);
  refreshClassification(handle);
  const type = i32[(handle + Meta.Type) >> 2];
  if ((type & Type.TunnelMask) === 0 || type & Type.Guessed) return false;
  const frame = innerFrameOf(handle);
  if (frame === 0 && (type & Type.NetworkMask) === Type.Arp) return false;
  const start = frame === 0 ? innerIpOf(handle) : frame;
  const trailer = i32[(handle + Meta.TrailerLength) >> 2];
  if (trailer > 0) packet.truncate(packet.length - trailer);
  if (start > i32[(handle + Meta.DataLength) >> 2]) linearize(handle);
  packet.adjust(start);
  packet.linkType = frame === 0 ? Link.Raw : Link.Ethernet;
  classify(handle);
  return true;
}

/**
 * Makes a packet go back where it came from: swaps its Ethernet and IP addresses, in a tunnel too,
 * and its ports. The checksums stay right. False, and nothing done, if it isn't sound IP or has a
 * source route.
 * @public
 */
export function swapEnds(packet: Mbuf): boolean {
  return edit(packet, swap) === Edit.Done;
}

/**
 * Turns an ICMP or ICMPv6 echo request into its reply. False, and nothing done, for anything else,
 * and for a request in fragments or to a group.
 * @public
 */
export function replyToEcho(packet: Mbuf): boolean {
  return edit(packet, answerEcho) === Edit.Done;
}

/**
 * Turns an ARP request for `ip` into the reply that it is at `mac`. False, and nothing done, for
 * anything else. Numbers are faster than text, which is parsed each time.
 * @public
 */
export function replyToArp(packet: Mbuf, ip: string | number, mac: string | number): boolean {
  const own = anyMac('mac', mac);
  const high = Math.floor(own / 2 ** 32);
  if (edit(packet, answerArp, anyIpv4('ip', ip) | 0, high, own | 0) !== Edit.Done) return false;
  if (i32[(packet.handle + Meta.Type) >> 2] & Type.TunnelMask) fixChecksums(packet);
  return true;
}
