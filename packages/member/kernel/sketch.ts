// A count-min sketch. Each cell holds packets and bytes, which one SIMD addition updates together.
import { Candidate, Cell, Counting, Header, Scratch } from '../src/layout';
import { challenge, findCandidate, rankOf, threshold } from './candidates';
import { hashStaged, nextHash, upperHalf } from './hash';
import { orderLoads, scratch, stagedKey } from './scratch';

const TWO_TO_32: f64 = 4294967296;

/** @inline */
function cellOf(row: i32, columns: u32, hash: u64): i32 {
  return row + i32((u64(upperHalf(hash)) * u64(columns)) >> 32) * Cell.Size;
}

/** @inline */
function cell(packets: f64, bytes: f64): v128 {
  return f64x2.replace_lane(f64x2.splat(packets), 1, bytes);
}

/** Adds to a cell, and returns the sum. @inline */
function increase(address: i32, amount: v128): v128 {
  const sum = f64x2.add(v128.load(address), amount);
  v128.store(address, sum);
  return sum;
}

/** Whether a packet is in the sample. */
function isChosen(sketch: i32): bool {
  const random = nextHash(load<u64>(sketch, Counting.Random)) + 1;
  store<u64>(sketch, random, Counting.Random);
  return f64(upperHalf(random)) < load<f64>(sketch, Counting.SampleRate) * TWO_TO_32;
}

/** @inline */
function countKey(sketch: i32, index: i32, length: i32, bytes: f64): void {
  let amount = cell(1, bytes);
  const packets = f64x2.extract_lane(increase(sketch + Counting.Total, amount), 0);
  if (packets > load<f64>(sketch, Counting.SampleAfter)) {
    if (!isChosen(sketch)) return;
    amount = f64x2.div(amount, f64x2.splat(load<f64>(sketch, Counting.SampleRate)));
  }
  const hash = hashStaged(sketch, index, length);
  const columns = load<u32>(sketch, Counting.Columns);
  let row = sketch + Header.Body;
  let estimate = increase(cellOf(row, columns, hash), amount);
  for (let left = Counting.Rows - 1, rowHash = hash; left > 0; left--) {
    row += columns * Cell.Size;
    rowHash = nextHash(rowHash);
    estimate = f64x2.pmin(estimate, increase(cellOf(row, columns, rowHash), amount));
  }
  // The index is in the cache and the cells aren't, so the branch that can't be predicted goes by it.
  const candidate = findCandidate(sketch, hash);
  if (candidate != 0) {
    // It has its own counts, to which later collisions add nothing.
    increase(candidate + Candidate.Counts, amount);
  } else if (rankOf(sketch, estimate) >= threshold(sketch)) {
    v128.store(scratch, estimate, Scratch.Counts);
    challenge(sketch, stagedKey(index, length), length, hash);
  }
}

export function count(sketch: i32, length: i32, bytes: f64): void {
  countKey(sketch, 0, length, bytes);
}

/** For a short key of the sketch's keyLength, which came in registers. */
export function countWords(sketch: i32, a: u32, b: u32, c: u32, d: u32, bytes: f64): void {
  const key = stagedKey(0, 0);
  store<u32>(key, a);
  store<u32>(key, b, 4);
  store<u32>(key, c, 8);
  store<u32>(key, d, 12);
  countKey(sketch, 0, load<i32>(sketch, Header.KeyLength), bytes);
}

/** Each key's bytes are in Scratch.Weights. */
export function countBatch(sketch: i32, keys: i32, length: i32): void {
  for (let index = 0; index < keys; index++) {
    countKey(sketch, index, length, load<f64>(scratch + (index << 3), Scratch.Weights));
  }
}

function estimateOf(sketch: i32, hash: u64): v128 {
  const columns = load<u32>(sketch, Counting.Columns);
  let estimate = f64x2.splat(Infinity);
  for (let row = 0; row < Counting.Rows; row++) {
    const cells = sketch + Header.Body + row * columns * Cell.Size;
    estimate = f64x2.pmin(estimate, v128.load(cellOf(cells, columns, hash)));
    hash = nextHash(hash);
  }
  return estimate;
}

/** Leaves the staged key's counts in Scratch.Counts. */
export function query(sketch: i32, length: i32): void {
  const hash = hashStaged(sketch, 0, length);
  let counts = estimateOf(sketch, hash);
  const candidate = findCandidate(sketch, hash);
  if (candidate != 0) {
    const own = v128.load(candidate, Candidate.Counts);
    orderLoads();
    if (atomic.load<u64>(candidate, Candidate.Hash) == hash) counts = f64x2.pmin(counts, own);
  }
  v128.store(scratch, counts, Scratch.Counts);
}

/** Makes the staged key a candidate, if it is none and these counts earn it a place. */
export function nominate(sketch: i32, length: i32, packets: f64, bytes: f64): void {
  const hash = hashStaged(sketch, 0, length);
  if (findCandidate(sketch, hash) != 0) return;
  v128.store(scratch, f64x2.pmin(cell(packets, bytes), estimateOf(sketch, hash)), Scratch.Counts);
  challenge(sketch, stagedKey(0, length), length, hash);
}

export function addCells(sketch: i32, other: i32, bytes: i32): void {
  increase(sketch + Counting.Total, v128.load(other + Counting.Total));
  for (let at = Header.Body; at < Header.Body + bytes; at += Cell.Size) {
    increase(sketch + at, v128.load(other + at));
  }
}
