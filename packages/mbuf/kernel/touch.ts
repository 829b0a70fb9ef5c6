// WebAssembly has no prefetch. A loop that does nothing but load is the next best thing: the
// processor runs far ahead in it, so the cache misses of many packets overlap.
import { Meta, State } from '../src/layout';
import { itemAt } from './list';

const CACHE_LINE = 64;
/** About as many packets as the first cache holds the headers of. */
export const TOUCHED_AT_ONCE = 32;

/** What was loaded has to go somewhere, or the compilers would leave the loads out. */
let sink = 0;

/** Brings the metadata and first bytes of a list's packets, from `first` up to `end`, into the cache. */
export function touchHeaders(list: i32, first: i32, end: i32): void {
  let bits = sink;
  for (let item = itemAt(list, first); item < itemAt(list, end); item += 4) {
    const packet = load<i32>(item);
    if (load<i32>(packet, Meta.State) != State.Live) break;
    bits |= load<i32>(packet, CACHE_LINE) | load<u8>(load<i32>(packet, Meta.Data));
  }
  sink = bits;
}
