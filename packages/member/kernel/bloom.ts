// A vector of Bloom filters. One load fetches a position's bit in every filter. A key's positions
// come in pairs that share a cache line, which halves the misses for a few percent more bits.
import { Bloom, Header, Scratch } from '../src/layout';
import { hashBatch, nextHash, upperHalf } from './hash';
import { scratch, setResultAt } from './scratch';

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

/**
 * A bit for each set that has both bits of a pair. From five sets up a position is a whole T, which
 * saves shifts; `bool` stands for fewer. @inline */
function pairOf<T>(bloom: i32, mask: u32, hash: u64): u32 {
  if (isBoolean<T>()) {
    const bit = upperHalf(hash) & mask;
    return bitsFrom(bloom, bit) & bitsFrom(bloom, bit ^ partnerOf(hash, mask));
  }
  const address = bloom + (u32(hash >> 35) & (mask >> 3));
  const partner = address ^ (((u32(hash) >> 26) & (mask >> 3)) | u32(sizeof<T>()));
  return u32(load<T>(address, Header.Body)) & u32(load<T>(partner, Header.Body));
}

/** Leaving early would hang a branch on each load. This way their cache misses overlap. @inline */
function allPairs<T>(bloom: i32, mask: u32, pairs: i32, hash: u64): u32 {
  let sets = pairOf<T>(bloom, mask, hash);
  while (--pairs) sets &= pairOf<T>(bloom, mask, (hash = nextHash(hash)));
  return sets;
}

/** A bit for each set, with set 1 lowest. @inline */
function everySet(bloom: i32): u32 {
  return u32.MAX_VALUE >> -load<i32>(bloom, Bloom.Sets);
}

/** The sets that may hold the key. @inline */
function matchingSets(bloom: i32, hash: u64): u32 {
  const mask = load<u32>(bloom, Bloom.Mask);
  const pairs = load<i32>(bloom, Bloom.Pairs);
  const sets = load<i32>(bloom, Bloom.Sets);
  if (sets > 16) return allPairs<u32>(bloom, mask, pairs, hash) & everySet(bloom);
  if (sets > 8) return allPairs<u16>(bloom, mask, pairs, hash) & everySet(bloom);
  if (sets > 4) return allPairs<u8>(bloom, mask, pairs, hash) & everySet(bloom);
  return allPairs<bool>(bloom, mask, pairs, hash) & everySet(bloom);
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

/** Tries one more pair of the key whose hash is at `at`. @inline */
function narrow<T>(bloom: i32, mask: u32, at: i32): void {
  const hash = load<u64>(at, Scratch.Hashes);
  store<u32>(at, load<u32>(at, Scratch.Matches) & pairOf<T>(bloom, mask, hash), Scratch.Matches);
  store<u64>(at, nextHash(hash), Scratch.Hashes);
}

/**
 * Goes across the keys for each pair, so that no load waits for another. It may run on into stale
 * hashes, which are harmless.
 */
function narrowBatch<T>(bloom: i32, first: i32, end: i32): void {
  const mask = load<u32>(bloom, Bloom.Mask);
  for (let left = load<i32>(bloom, Bloom.Pairs); left > 0; left--) {
    for (let at = first; at < end; at += 32) {
      narrow<T>(bloom, mask, at);
      narrow<T>(bloom, mask, at + 8);
      narrow<T>(bloom, mask, at + 16);
      narrow<T>(bloom, mask, at + 24);
    }
  }
}

export function bloomLookupBatch(bloom: i32, count: i32, length: i32): i32 {
  hashBatch(bloom, count, length);
  const first = scratch;
  const end = first + (count << 3);
  const all = i32x4.splat(everySet(bloom));
  for (let at = first; at < end; at += 16) v128.store(at, all, Scratch.Matches);
  const setCount = load<i32>(bloom, Bloom.Sets);
  if (setCount > 16) narrowBatch<u32>(bloom, first, end);
  else if (setCount > 8) narrowBatch<u16>(bloom, first, end);
  else if (setCount > 4) narrowBatch<u8>(bloom, first, end);
  else narrowBatch<bool>(bloom, first, end);
  let found = 0;
  for (let index = 0; index < count; index++) {
    const sets = load<u32>(first + (index << 3), Scratch.Matches);
    setResultAt(index, lowestOf(sets));
    found += i32(sets != 0);
  }
  return found;
}

export function bloomMerge(bloom: i32, other: i32, bytes: i32): void {
  for (let at = Header.Body; at < Header.Body + bytes; at += 16) {
    v128.store(bloom + at, v128.or(v128.load(bloom + at), v128.load(other + at)));
  }
}
