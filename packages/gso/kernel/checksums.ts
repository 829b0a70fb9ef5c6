// Finishes the checksums of segments that have their headers and payload.
import { Meta } from '@pkt/mbuf/kernel/layout';
import { Ipv4, Tcp } from '@pkt/net/kernel/layout';
import {
  fold,
  fold64,
  shifted,
  sumBytes,
  sumIpv4Header,
  sumRange,
  sumWords,
  withLength,
} from '@pkt/net/kernel/sum';
import { Checksums, Context } from '../src/layout';
import { Cut, cut, ip, ipv6, outerIp, outerL4, unit } from './plan';
import {
  checksumAt,
  headerSize,
  l4,
  outerChecksumAt,
  outerIpv6,
  outerPseudo,
  outerUdp,
  pseudo,
} from './template';

/** Replaces the checksum at `field`, with which the data summed to `sum`. @inline */
function correct(field: i32, sum: i32, udp: bool): void {
  const value = fold(sum + (load<u16>(field) ^ 0xffff)) ^ 0xffff;
  store<u16>(field, udp && value == 0 ? 0xffff : value);
}

/** @inline */
function correctIpv4(segment: i32, header: i32, headerEnd: i32): void {
  const sum = sumIpv4Header(segment, header, headerEnd - header);
  correct(load<i32>(segment, Meta.Data) + header + Ipv4.Checksum, sum, false);
}

/** It is mostly in one piece, after the headers or in the next slot. @inline */
function sumPayload(segment: i32, length: i32): i32 {
  const next = load<i32>(segment, Meta.Next);
  if (next == 0) return sumBytes(load<i32>(segment, Meta.Data) + headerSize, length);
  if (load<i32>(next, Meta.DataLength) == length)
    return sumBytes(load<i32>(next, Meta.Data), length);
  return sumRange(segment, headerSize, length);
}

export function writeChecksums(segment: i32, checksums: Checksums): void {
  const headers = load<i32>(segment, Meta.Data);
  const size = load<i32>(segment, Meta.Length);
  const sized = withLength(pseudo, size - l4);
  if (checksumAt != 0 && checksums == Checksums.Partial) {
    store<u16>(headers + checksumAt, sized);
  } else if (checksumAt != 0) {
    // The payload comes first, which gives the stores to the headers time to reach the cache.
    const payload = sumPayload(segment, size - headerSize);
    const length = headerSize - l4;
    const header =
      length & 3 ? sumBytes(headers + l4, length) : fold64(sumWords(headers + l4, length));
    const sum = payload + header + sized;
    correct(headers + checksumAt, sum, cut == Cut.Datagrams);
  }
  if (!ipv6) correctIpv4(segment, ip, l4);
  if (outerL4 == 0) return;
  if (!outerIpv6) correctIpv4(segment, outerIp, outerL4);
  if (outerChecksumAt == 0) return;
  // With its checksum finished, a transport packet sums to the opposite of its pseudo-header.
  const inner = checksumAt != 0 ? sized ^ 0xffff : sumRange(segment, l4, size - l4);
  const sum = sumBytes(headers + outerL4, l4 - outerL4) + shifted(inner, l4 - outerL4);
  const outer = outerUdp ? withLength(outerPseudo, size - outerL4) : 0;
  correct(headers + outerChecksumAt, sum + outer, outerUdp);
}

/** For TCP segments outside a tunnel, whose headers differ only in their ids and sequence numbers. */
function completeRepeated(item: i32, stop: i32): void {
  const first = load<i32>(load<i32>(item), Meta.Data);
  const sized = withLength(pseudo, headerSize - l4 + unit);
  const sequence = fold(load<i32>(first + l4 + Tcp.Sequence));
  const tcpRest = sumBytes(first + l4, headerSize - l4) + (sequence ^ 0xffff) + sized;
  const ipRest = ipv6
    ? 0
    : sumBytes(first + ip, l4 - ip) + (load<u16>(first + ip + Ipv4.Id) ^ 0xffff);
  for (; item < stop; item += 4) {
    const segment = load<i32>(item);
    const payload = sumPayload(segment, unit);
    const tcp = load<i32>(segment, Meta.Data) + l4;
    correct(tcp + Tcp.Checksum, tcpRest + fold(load<i32>(tcp + Tcp.Sequence)) + payload, false);
    if (ipv6) continue;
    const header = load<i32>(segment, Meta.Data) + ip;
    correct(header + Ipv4.Checksum, ipRest + load<u16>(header + Ipv4.Id), false);
  }
}

/** For `count` segments whose handles are at `item`. `repeated` is what writeHeaders gave. @inline */
export function writeAllChecksums(context: i32, item: i32, count: i32, repeated: i32): void {
  const checksums = load<i32>(context, Context.Checksums);
  if (checksums == Checksums.Stale) return;
  const stop = item + (count << 2);
  if (checksums == Checksums.Complete && outerL4 == 0 && repeated > 2) {
    completeRepeated(item, item + (repeated << 2));
    item += repeated << 2;
  }
  for (; item < stop; item += 4) writeChecksums(load<i32>(item), checksums);
}
