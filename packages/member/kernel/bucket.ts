// Finding and searching the buckets of a hash table. Buckets and entries go by their addresses.
import { Bucket, Header, Max, Table } from '../src/layout';
import { upperHalf } from './hash';

const SIGNATURE: u32 = 0xffff0000;
export const SET: u32 = 0xffff;
const SPREAD: u32 = 0x2c1b3c6d;

/** The entry that says a key is in a set. @inline */
export function entryFor(hash: u64, set: i32): u32 {
  return (u32(hash) & SIGNATURE) | set;
}

/** @inline */
export function primaryBucket(table: i32, hash: u64): i32 {
  return table + Header.Body + (upperHalf(hash) & load<u32>(table, Table.Mask));
}

/** The bits in which the offsets of an entry's two buckets differ. @inline */
export function distanceToOther(entry: u32, mask: u32): u32 {
  return (((entry >> 16) * SPREAD) | Bucket.Size) & mask;
}

/** Each of an entry's two buckets gives the other, so it can move without its key. @inline */
export function otherBucket(table: i32, bucket: i32, entry: u32): i32 {
  const first = table + Header.Body;
  return first + ((bucket - first) ^ distanceToOther(entry, load<u32>(table, Table.Mask)));
}

/**
 * How far the bucket's next entry is above `least`. It has the same signature if that is no more
 * than Max.Set: the gap that set ids leave below each signature keeps all others further off.
 * @inline */
export function distanceToNext(bucket: i32, least: u32): u32 {
  const base = i32x4.splat(least);
  let nearest = i32x4.min_u(
    i32x4.min_u(i32x4.sub(v128.load(bucket), base), i32x4.sub(v128.load(bucket, 16), base)),
    i32x4.min_u(i32x4.sub(v128.load(bucket, 32), base), i32x4.sub(v128.load(bucket, 48), base)),
  );
  nearest = i32x4.min_u(nearest, i32x4.shuffle(nearest, nearest, 2, 3, 0, 1));
  nearest = i32x4.min_u(nearest, i32x4.shuffle(nearest, nearest, 1, 0, 3, 2));
  return i32x4.extract_lane(nearest, 0);
}

/** The lowest set, from that of `least` up, with the signature of `least`; or 0. @inline */
export function lowestSet(bucket: i32, least: u32): i32 {
  const distance = distanceToNext(bucket, least);
  return distance <= u32(Max.Set) ? (least & SET) + distance : 0;
}

/** The address of the first entry that equals `entry`, or 0. @inline */
export function findIn(bucket: i32, entry: u32): i32 {
  const wanted = i32x4.splat(entry);
  const equal = i8x16.bitmask(
    i8x16.narrow_i16x8_s(
      i16x8.narrow_i32x4_s(
        i32x4.eq(v128.load(bucket), wanted),
        i32x4.eq(v128.load(bucket, 16), wanted),
      ),
      i16x8.narrow_i32x4_s(
        i32x4.eq(v128.load(bucket, 32), wanted),
        i32x4.eq(v128.load(bucket, 48), wanted),
      ),
    ),
  );
  return equal == 0 ? 0 : bucket + (ctz(equal) << 2);
}

/** As findIn, in both of a key's buckets. */
export function findEntry(table: i32, hash: u64, entry: u32): i32 {
  const primary = primaryBucket(table, hash);
  const found = findIn(primary, entry);
  return found != 0 ? found : findIn(otherBucket(table, primary, u32(hash)), entry);
}
