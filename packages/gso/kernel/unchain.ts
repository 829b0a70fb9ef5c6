// A packet that GRO merged is mostly cut where it was joined. Each link of its chain then becomes a
// segment, with headers in the room where its own once were, and no slot is taken or freed.
import { itemAt, lengthOf, setLength } from '@pkt/mbuf/kernel/list';
import { Meta, Pool, State } from '@pkt/mbuf/kernel/layout';
import { Context } from '../src/layout';
import { writeAllChecksums } from './checksums';
import { writeHeaders } from './headers';
import { count, Cut, cut, end, growth, start, unit } from './plan';
import { prepare } from './template';

/**
 * Whether each link holds just one segment's payload, in a buffer that nobody else can see, with
 * room before it for the headers and for as much headroom as the pool would give.
 */
export function isChainedAsCut(context: i32, packet: i32): bool {
  if (load<i32>(packet, Meta.Segments) != count || cut == Cut.Fragments || growth != 0)
    return false;
  if (load<i32>(packet, Meta.Length) != end) return false;
  const before = Meta.Size + load<i32>(load<i32>(context, Context.Pool), Pool.Headroom) + start;
  let headers = start;
  let left = end - start;
  for (let link = packet; link != 0; link = load<i32>(link, Meta.Next)) {
    // Nobody else can raise a count of 1, so a plain load will do.
    if (load<i32>(link, Meta.Owner) != link || load<i32>(link, Meta.Refs) != 1) return false;
    if (load<i32>(link, Meta.DataLength) - headers != min(unit, left)) return false;
    if (load<i32>(link, Meta.Data) + headers - link < before) return false;
    headers = 0;
    left -= unit;
  }
  return true;
}

/** Makes a link a packet of its own, which no window or loan from before takes for the old one. @inline */
function renew(link: i32): void {
  store<i32>(link, 0, Meta.Next);
  store<i32>(link, 1, Meta.Segments);
  store<i32>(link, State.Live, Meta.State);
  store<i32>(link, load<i32>(link, Meta.Generation) + 1, Meta.Generation);
  store<i32>(link, 0, Meta.Uncaptured);
}

/** Adds the planned segments to a burst that has room. The packet itself becomes the first. */
export function unchain(context: i32, packet: i32, output: i32): void {
  prepare(context, packet);
  let length = lengthOf(output);
  const first = itemAt(output, length);
  store<i32>(first, packet);
  setLength(output, ++length);
  // Each link is in the chain or in the burst, where it is found if the thread is terminated.
  for (let link = load<i32>(packet, Meta.Next); link != 0;) {
    const next = load<i32>(link, Meta.Next);
    store<i32>(link, load<i32>(link, Meta.Data) - start, Meta.Data);
    renew(link);
    store<i32>(packet, next, Meta.Next);
    store<i32>(itemAt(output, length), link);
    setLength(output, ++length);
    link = next;
  }
  renew(packet);
  writeAllChecksums(context, first, count, writeHeaders(context, first, count, true));
}
