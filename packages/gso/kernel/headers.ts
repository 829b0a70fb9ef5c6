// Gives segments their headers: the template, then the fields in which segments differ.
import { copyMetadata } from '@pkt/mbuf/kernel/chain';
import { Meta, Type } from '@pkt/mbuf/kernel/layout';
import { load16be, store16be, store32be } from '@pkt/net/kernel/bytes';
import { Gtp, Ipv4, Ipv6, Ipv6Fragment, Pppoe, Tcp, TcpFlag, Udp } from '@pkt/net/kernel/layout';
import { Context } from '../src/layout';
import {
  Cut,
  cut,
  end,
  ip,
  ipv6,
  keptDontFragment,
  lead,
  outerIp,
  outerL4,
  place,
  start,
  unit,
} from './plan';
import {
  blankUncopiedOptions,
  firstOnly,
  headerSize,
  id,
  idStep,
  l4,
  outerId,
  outerIdStep,
  outerIpv6,
  outerUdp,
  sequence,
  tcpFlags,
  wrapping,
} from './template';

const VECTOR = 16;

/** The last vector overlaps the one before, so nothing is written past `size`. @inline */
export function copyTemplate(context: i32, segment: i32, size: i32): void {
  const to = load<i32>(segment, Meta.Data);
  const last = size - VECTOR;
  for (let offset = 0; offset < last; offset += VECTOR) {
    v128.store(to + offset, v128.load(context + offset, Context.Headers));
  }
  v128.store(to + last, v128.load(context + last, Context.Headers));
  copyMetadata(segment, context);
}

/** Only the uncut rest of a packet can be too long for the field. @inline */
function storeLength(address: i32, length: i32): void {
  store16be(address, length > Ipv4.MaxLength ? 0 : length);
}

/** @inline */
function writeIp(header: i32, isIpv6: bool, length: i32, ipId: i32): void {
  if (isIpv6) {
    storeLength(header + Ipv6.PayloadLength, length - Ipv6.Size);
  } else {
    storeLength(header + Ipv4.TotalLength, length);
    store16be(header + Ipv4.Id, ipId);
  }
}

/** @inline */
function writeTcp(header: i32, offset: i32, last: bool): void {
  let flags = tcpFlags;
  if (offset != 0) flags &= ~firstOnly;
  if (!last) flags &= ~(TcpFlag.Fin | TcpFlag.Psh);
  if (flags & TcpFlag.Urg && offset != 0) {
    // The pointer counts from the segment's own sequence number.
    const urgent = max(load16be(header + Tcp.Urgent) - offset, 0);
    store16be(header + Tcp.Urgent, urgent);
    if (urgent == 0) flags &= ~TcpFlag.Urg;
  }
  store32be(header + Tcp.Sequence, sequence + offset);
  store<u8>(header, flags, Tcp.Flags);
}

/** @inline */
function writeFragment(headers: i32, offset: i32, last: bool): void {
  const field = (place + offset) | (last ? 0 : <i32>Ipv6Fragment.More);
  if (ipv6) {
    store16be(headers + l4 - Ipv6Fragment.Size + Ipv6Fragment.Offset, field);
  } else {
    const more = field & Ipv6Fragment.More ? <i32>Ipv4.MoreFragments : 0;
    store16be(headers + ip + Ipv4.Fragment, (field >> 3) | more | keptDontFragment);
  }
}

/** Lengths, ids, sequence number and flags, for `length` bytes from `offset` of the payload. */
export function writeFields(segment: i32, index: i32, offset: i32, length: i32): void {
  const headers = load<i32>(segment, Meta.Data);
  const size = headerSize + length;
  const last = offset + length == end - start;
  store<i32>(segment, size, Meta.Length);
  writeIp(headers + ip, ipv6, size - ip, id + index * idStep);
  if (cut == Cut.Tcp) writeTcp(headers + l4, offset, last);
  else if (cut == Cut.Datagrams) storeLength(headers + l4 + Udp.Length, size - l4);
  else writeFragment(headers, offset, last);
  if (wrapping == 0) return;
  if (wrapping & Type.Pppoe) {
    storeLength(headers + outerIp - Pppoe.LengthBeforeIp, size - outerIp + Pppoe.ProtocolSize);
  }
  if (outerL4 == 0) return;
  writeIp(headers + outerIp, outerIpv6, size - outerIp, outerId + index * outerIdStep);
  if (outerUdp) storeLength(headers + outerL4 + Udp.Length, size - outerL4);
  if ((wrapping & Type.TunnelMask) == Type.GtpU) {
    const gtp = outerL4 + Udp.Size;
    storeLength(headers + gtp + Gtp.Length, size - gtp - Gtp.Size);
  }
}

/**
 * Makes full-sized TCP segments like the first, from which only their ids and sequence numbers
 * differ. The loop has no call, and keeps most of the template in registers.
 */
function repeatFirst(context: i32, item: i32, count: i32, dataLength: i32): void {
  const last = headerSize - VECTOR;
  const first = v128.load(context, Context.Headers);
  const second = v128.load(context, Context.Headers + VECTOR);
  const third = v128.load(context, Context.Headers + 2 * VECTOR);
  const final = v128.load(context + last, Context.Headers);
  const lengths = (<u64>dataLength) | ((<u64>(headerSize + unit)) << 32);
  // Stores might change globals, for all that the compilers know.
  const step = unit;
  const tcp = l4;
  const idAt = ipv6 ? 0 : ip + Ipv4.Id;
  let next = sequence;
  let nextId = id;
  for (let at = item, stop = item + (count << 2); at < stop; at += 4) {
    const segment = load<i32>(at);
    const to = load<i32>(segment, Meta.Data);
    copyMetadata(segment, context);
    store<u64>(segment, lengths, Meta.DataLength);
    v128.store(to, first);
    v128.store(to, second, VECTOR);
    v128.store(to, third, 2 * VECTOR);
    if (last > 3 * VECTOR) {
      for (let offset = 3 * VECTOR; offset < last; offset += VECTOR) {
        v128.store(to + offset, v128.load(context + offset, Context.Headers));
      }
    }
    v128.store(to + last, final);
    store32be(to + tcp + Tcp.Sequence, next);
    if (idAt != 0) store16be(to + idAt, nextId);
    next += step;
    nextId += idStep;
  }
  if (outerL4 == 0 || outerIpv6) return;
  for (let index = 0; index < count; index++) {
    const headers = load<i32>(load<i32>(item + (index << 2)), Meta.Data);
    store16be(headers + outerIp + Ipv4.Id, outerId + index * outerIdStep);
  }
}

/**
 * Writes the headers of the first `count` segments, whose handles are at `item`. With `inPlace`,
 * each has its payload right after the room for them. Returns how many repeatFirst made.
 */
export function writeHeaders(context: i32, item: i32, count: i32, inPlace: bool): i32 {
  const total = end - start;
  let repeated = 0;
  const alike = cut == Cut.Tcp && !(tcpFlags & (TcpFlag.Urg | firstOnly));
  if (alike && total > unit && headerSize >= 3 * VECTOR) {
    // The packet's last segment is like the others only if it is full and has no flag of its own.
    const endsAlike = count * unit == total && !(tcpFlags & (TcpFlag.Fin | TcpFlag.Psh));
    repeated = count * unit < total || endsAlike ? count : count - 1;
    writeFields(context, 0, 0, unit);
    repeatFirst(context, item, repeated, inPlace ? headerSize + unit : headerSize);
  }
  for (let index = repeated; index < count; index++) {
    const segment = load<i32>(item + (index << 2));
    const copied = index == 0 ? headerSize + lead : headerSize;
    const length = min(unit, total - index * unit);
    copyTemplate(context, segment, copied);
    store<i32>(segment, inPlace ? copied + length : copied, Meta.DataLength);
    writeFields(segment, index, index * unit, length);
    if (index == 0 && cut == Cut.Fragments && !ipv6) blankUncopiedOptions(context);
  }
  return repeated;
}
