// One 64-bit hash of the key, from which every signature, bucket, bit and column is drawn.
import { Header, Scratch } from '../src/layout';
import { scratch, setHashAt, stagedKey } from './scratch';

/** 2^64 over the golden ratio. */
const MIX: u64 = 0x9e3779b97f4a7c15;
/** A multiplier with good spectral figures, from Steele and Vigna's tables. */
const STEP: u64 = 0xd1342543de82ef95;

/** @inline */
function absorb(state: u64, word: u32): u64 {
  return rotl<u64>((state ^ u64(word)) * MIX, 32);
}

/** @inline */
function finish(state: u64): u64 {
  const product = (state ^ (state >> 29)) * STEP;
  return product ^ (product >> 32);
}

/** @inline */
function begin(summary: i32, length: i32): u64 {
  return load<u64>(summary, Header.HashStart) + (u64(u32(length)) << 32);
}

/** Takes in a key's last 1 to 16 bytes, which are the first of these words. @inline */
function absorbLast(state: u64, bytes: i32, a: u32, b: u32, c: u32, d: u32): u64 {
  const lastMask = u32.MAX_VALUE >> (-bytes << 3);
  if (bytes > 12) return absorb(absorb(absorb(absorb(state, a), b), c), d & lastMask);
  if (bytes > 8) return absorb(absorb(absorb(state, a), b), c & lastMask);
  if (bytes > 4) return absorb(absorb(state, a), b & lastMask);
  return absorb(state, a & lastMask);
}

/** The hash of a short key of the summary's keyLength, which came in registers. @inline */
export function hashWords(summary: i32, a: u32, b: u32, c: u32, d: u32): u64 {
  const length = load<i32>(summary, Header.KeyLength);
  return finish(absorbLast(begin(summary, length), length, a, b, c, d));
}

/** @inline */
function absorbFour(state: u64, key: i32): u64 {
  state = absorb(absorb(state, load<u32>(key)), load<u32>(key, 4));
  return absorb(absorb(state, load<u32>(key, 8)), load<u32>(key, 12));
}

/**
 * Reads 32 bits at a time, as JavaScript wrote them: a wider load can't be served from the store
 * buffer, and would wait for the cache misses of earlier lookups. @inline */
export function hashKey(summary: i32, key: i32, length: i32): u64 {
  let state = begin(summary, length);
  if (length == 0) return finish(state);
  for (; length > 16; key += 16, length -= 16) state = absorbFour(state, key);
  const a = load<u32>(key);
  const b = load<u32>(key, 4);
  return finish(absorbLast(state, length, a, b, load<u32>(key, 8), load<u32>(key, 12)));
}

/** @inline */
export function hashStaged(summary: i32, index: i32, length: i32): u64 {
  return hashKey(summary, stagedKey(index, length), length);
}

/** Hashes staged keys of up to 16 bytes. With a constant `words`, no branch is left. @inline */
function hashShortKeys(summary: i32, count: i32, length: i32, words: i32): void {
  const start = begin(summary, length);
  const lastMask = u32.MAX_VALUE >> (-length << 3);
  let key = stagedKey(0, 0);
  for (let at = scratch, end = at + (count << 3); at < end; at += 8, key += length) {
    let state = start;
    if (words > 1) state = absorb(state, load<u32>(key));
    if (words > 2) state = absorb(state, load<u32>(key, 4));
    if (words > 3) state = absorb(state, load<u32>(key, 8));
    state = absorb(state, load<u32>(key + 4 * (words - 1)) & lastMask);
    store<u64>(at, finish(state), Scratch.Hashes);
  }
}

export function hashBatch(summary: i32, count: i32, length: i32): void {
  const words = (length + 3) >> 2;
  if (words == 4) hashShortKeys(summary, count, length, 4);
  else if (words == 3) hashShortKeys(summary, count, length, 3);
  else if (words == 2) hashShortKeys(summary, count, length, 2);
  else if (words == 1) hashShortKeys(summary, count, length, 1);
  else {
    for (let index = 0; index < count; index++)
      setHashAt(index, hashStaged(summary, index, length));
  }
}

/** The next of a series whose upper halves are as good as independent. @inline */
export function nextHash(hash: u64): u64 {
  return hash * STEP;
}

/** @inline */
export function upperHalf(hash: u64): u32 {
  return u32(hash >> 32);
}

export function applySeed(summary: i32): void {
  const seed = u64(load<f64>(summary, Header.Seed));
  store<u64>(summary, finish(finish(seed + MIX)), Header.HashStart);
}
