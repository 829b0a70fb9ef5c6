// A vector of Bloom filters. One load fetches a position's bit in every filter. A key's positions
// come in pairs that share a cache line, which halves the misses for a few percent more bits.
import { Bloom, Header } from '../src/layout';
import { hashBatch, nextHash, upperHalf } from './hash';
import { hashAt, setResultAt } from './scratch';

/** The address of the word that holds a bit. @inline */
function wordOf(bloom: i32, bit: u32): i32 {
  return bloom + Header.Body + ((bit >> 5) << 2);
}

/** @inline */
function setBit(bloom: i32, bit: u32): void {
  store<u32>(wordOf(bloom, bit), load<u32>(wordOf(bloom, bit)) | (1 << bit));
}

/** @inline */
function bitsFrom(bloom: i32, bit: u32): u32 {
  return load<u32>(wordOf(bloom, bit)) >> bit;
}

/** Turns a position into its partner by XOR. One of the two is odd, so they never coincide. @inline */
function partnerOf(hash: u64, mask: u32): u32 {
  return ((u32(hash) >> 23) & mask) | (mask & -mask);
}

export function bloomAdd(bloom: i32, hash: u64, set: i32): void {
  const mask = load<u32>(bloom, Bloom.Mask);
  for (let left = load<i32>(bloom, Bloom.Pairs); left > 0; left--) {
    const bit = (upperHalf(hash) & mask) + set - 1;
    setBit(bloom, bit);
    setBit(bloom, bit ^ partnerOf(hash, mask));
    hash = nextHash(hash);
  }
}

/** A bit for each set that may hold the key, with set 1 lowest. @inline */
function matchingSets(bloom: i32, hash: u64): u32 {
  const mask = load<u32>(bloom, Bloom.Mask);
  let sets = u32.MAX_VALUE >> -load<i32>(bloom, Bloom.Sets);
  let left = load<i32>(bloom, Bloom.Pairs);
  // Leaving early would hang a branch on each load. This way their cache misses overlap.
  if ((mask & 7) == 0) {
    // From five sets up, each position starts a byte, which saves shifts.
    const byteMask = mask >> 3;
    const odd = byteMask & -byteMask;
    do {
      const address = bloom + Header.Body + (u32(hash >> 35) & byteMask);
      sets &= load<u32>(address) & load<u32>(address ^ (((u32(hash) >> 26) & byteMask) | odd));
      hash = nextHash(hash);
    } while (--left);
  } else {
    do {
      const bit = upperHalf(hash) & mask;
      sets &= bitsFrom(bloom, bit) & bitsFrom(bloom, bit ^ partnerOf(hash, mask));
      hash = nextHash(hash);
    } while (--left);
  }
  return sets;
}

/** @inline */
function lowestOf(sets: u32): i32 {
  return (ctz(sets) + 1) & -i32(sets != 0);
}

/** @inline */
export function bloomLookup(bloom: i32, hash: u64): i32 {
  return lowestOf(matchingSets(bloom, hash));
}

/** The lowest of a key's sets from `least` up, or 0. */
export function bloomNextSet(bloom: i32, hash: u64, least: i32): i32 {
  return lowestOf(matchingSets(bloom, hash) & u32(u64.MAX_VALUE << (least - 1)));
}

export function bloomLookupBatch(bloom: i32, count: i32, length: i32): i32 {
  hashBatch(bloom, count, length);
  let found = 0;
  for (let index = 0; index < count; index++) {
    const set = bloomLookup(bloom, hashAt(index));
    setResultAt(index, set);
    found += i32(set != 0);
  }
  return found;
}

export function bloomMerge(bloom: i32, other: i32, bytes: i32): void {
  for (let at = Header.Body; at < Header.Body + bytes; at += 16) {
    v128.store(bloom + at, v128.or(v128.load(bloom + at), v128.load(other + at)));
  }
}
