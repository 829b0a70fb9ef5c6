// Repairs checksums on request, and tells which ones a repair can't vouch for.
import { Meta, Type } from '@pkt/mbuf/kernel/layout';
import { Ethernet, Found, Gre, Protocol, Udp } from '../src/layout';
import { Left } from './reasons';
import { isWritable, read16 } from './bytes';
import { checksumOffset, finishChecksums, setZeroIsWrong, verifyChecksums } from './checksum';
import { refreshClassification } from './classify';
import { isTunnelProtocol } from './enter';
import { innerIpOf, isWhole } from './ip';
import { isOnTunnelPort } from './tunnel';

/** For a classified packet whose bytes are its own. Returns bits of Found. */
export function fixUnshared(packet: i32, fillZero: bool): i32 {
  setZeroIsWrong(fillZero);
  const found = finishChecksums(packet);
  setZeroIsWrong(false);
  return found;
}

function needsRepair(packet: i32, fillZero: bool): bool {
  setZeroIsWrong(fillZero);
  const found = verifyChecksums(packet);
  setZeroIsWrong(false);
  return (found & Found.Wrong) != 0 && !(load<i32>(packet + Meta.Type) & Type.Malformed);
}

/** Returns bits of Found, or -1 if it left a change that involves shared bytes or maybe an FCS. */
export function fixInPlace(packet: i32, fillZero: bool): i32 {
  refreshClassification(packet);
  const l4 = innerIpOf(packet) + load<u16>(packet + Meta.L3Length);
  // IGMP, and GRE that isn't a known tunnel, have a checksum but no L4Length.
  const end = l4 + max<i32>(load<u16>(packet + Meta.L4Length), Gre.Size + Gre.FieldSize);
  const simple =
    isWritable(packet, end) && load<i32>(packet + Meta.TrailerLength) < Ethernet.FcsSize;
  return simple || !needsRepair(packet, fillZero) ? fixUnshared(packet, fillZero) : -1;
}

/** Returns a value of Left, for a packet that has just been fixed. */
export function whyLeft(packet: i32): i32 {
  const type = load<i32>(packet + Meta.Type);
  if (type & Type.Malformed) return Left.Malformed;
  if (!(type & Type.NetworkMask)) return Left.Unparsed;
  const l3Length: i32 = load<u16>(packet + Meta.L3Length);
  if (l3Length == 0 || !isWhole(packet, type)) return Left.Truncated;
  if (type & Type.Guessed && (type & Type.NetworkMask) != Type.Arp) return Left.Guessed;
  if (type & Type.Fragment) return Left.Fragment;
  if ((type & Type.NetworkMask) == Type.Arp) return Left.Nothing;
  const protocol = type & Type.ProtocolMask;
  const l4 = innerIpOf(packet) + l3Length;
  const tunnel = (type & Type.TunnelMask) != 0;
  if (isTunnelProtocol(protocol)) return tunnel ? Left.NestedTunnel : Left.Protocol;
  if (protocol == Protocol.Udp) {
    if (tunnel && isOnTunnelPort(packet, type, l4)) return Left.NestedTunnel;
    return read16(packet, l4 + Udp.Checksum) == 0 ? Left.NoChecksum : Left.Nothing;
  }
  const known = checksumOffset(packet, l4, protocol) != 0 || protocol == Protocol.Sctp;
  const none = protocol == Protocol.Encrypted || protocol == Protocol.None;
  return known || none ? Left.Nothing : Left.Protocol;
}
