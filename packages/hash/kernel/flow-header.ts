// A flow key with the addresses and ports that net's FlowHeader reads.
import { Meta, Type } from '@pkt/mbuf/kernel/layout';
import { readRaw } from '@pkt/net/kernel/bytes';
import { classify } from '@pkt/net/kernel/classify';
import { isIpv6, partOfFlow } from '@pkt/net/kernel/ends';
import { writeFlowKey } from '@pkt/net/kernel/flow';
import { locateHeader, spanOfHeader } from '@pkt/net/kernel/headers';
import { FlowPart, HeaderKind, Span } from '@pkt/net/kernel/header-layout';
import { FlowKey, Ipv4, Ipv6, Protocol } from '@pkt/net/kernel/layout';

/** @inline */
function portAt(packet: i32, ip: i32, part: FlowPart): u16 {
  return partOfFlow(part) == 0 ? 0 : readRaw<u16>(packet, ip + partOfFlow(part));
}

function writeAnyKey(packet: i32, key: i32, outer: bool): bool {
  if (!locateHeader(packet, HeaderKind.Flow, outer, 0)) return false;
  const ip = spanOfHeader(Span.Offset);
  const ipv6 = isIpv6(packet, ip);
  memory.fill(key, 0, FlowKey.Size);
  store<u8>(key, ipv6 ? 6 : 4, FlowKey.Version);
  store<u8>(key, partOfFlow(FlowPart.Protocol), FlowKey.Protocol);
  store<u16>(key, portAt(packet, ip, FlowPart.SrcPort), FlowKey.SrcPort);
  store<u16>(key, portAt(packet, ip, FlowPart.DstPort), FlowKey.DstPort);
  const size = ipv6 ? <i32>Ipv6.AddressSize : <i32>Ipv4.AddressSize;
  for (let at = 0; at < size; at += 4) {
    store<u32>(key + at, readRaw<u32>(packet, ip + partOfFlow(FlowPart.Src) + at), FlowKey.Src);
    store<u32>(key + at, readRaw<u32>(packet, ip + partOfFlow(FlowPart.Dst) + at), FlowKey.Dst);
  }
  return true;
}

/** False without a whole IP header. For plain TCP and UDP it is the usual key. @inline */
export function writeHeaderKey(packet: i32, key: i32, outer: bool): bool {
  if (!(load<i32>(packet, Meta.Type) & Type.Classified)) classify(packet);
  const odd = Type.ByHand | Type.TunnelMask | Type.Malformed | Type.Guessed;
  const type = load<i32>(packet, Meta.Type) & (odd | Type.ProtocolMask);
  const plain =
    (type == Protocol.Tcp || type == Protocol.Udp) && load<u16>(packet, Meta.L4Length) != 0;
  return plain ? writeFlowKey(packet, key) : writeAnyKey(packet, key, outer);
}
