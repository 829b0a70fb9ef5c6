// The keys that may be a sketch's heaviest: an index to find them by hash, and a ranking to find the
// lightest. The ranking is lazy. Counts only rise, so a stale node is too low, never too high, and
// it is put right only when a newcomer challenges it.
import { Candidate, Counting, Rank, Scratch } from '../src/layout';
import { hashKey } from './hash';
import { orderLoads, scratch } from './scratch';

/** @inline */
function chainOf(sketch: i32, hash: u64): i32 {
  return load<i32>(sketch, Counting.Index) + (u32(hash) & load<u32>(sketch, Counting.IndexMask));
}

/** @inline */
export function rankOf(sketch: i32, counts: v128): f64 {
  if (load<i32>(sketch, Counting.RankBy) == 0) return f64x2.extract_lane(counts, 0);
  return f64x2.extract_lane(counts, 1);
}

/** No candidate ranks below this. @inline */
export function threshold(sketch: i32): f64 {
  return load<f64>(load<i32>(sketch, Counting.Ranking), Rank.Count);
}

/** The candidate with this hash, or 0. @inline */
export function findCandidate(sketch: i32, hash: u64): i32 {
  let candidate = load<i32>(chainOf(sketch, hash));
  while (candidate != 0 && load<u64>(candidate, Candidate.Hash) != hash) {
    candidate = load<i32>(candidate, Candidate.Next);
  }
  return candidate;
}

function unlink(sketch: i32, candidate: i32): void {
  let link = chainOf(sketch, load<u64>(candidate, Candidate.Hash));
  while (load<i32>(link) != 0 && load<i32>(link) != candidate) {
    link = load<i32>(link) + Candidate.Next;
  }
  if (load<i32>(link) != 0) store<i32>(link, load<i32>(candidate, Candidate.Next));
}

/** Gives the first node a new count, and moves it down to its place. */
function sink(sketch: i32, count: f64): void {
  const first = load<i32>(sketch, Counting.Ranking);
  const end = first + load<i32>(sketch, Counting.Candidates) * Rank.Size;
  const candidate = load<i32>(first, Rank.Candidate);
  let node = first;
  for (let child = first + Rank.Size; child < end; child = node + (node - first) + Rank.Size) {
    const sibling = child + Rank.Size;
    if (sibling < end && load<f64>(sibling, Rank.Count) < load<f64>(child, Rank.Count)) {
      child = sibling;
    }
    if (load<f64>(child, Rank.Count) >= count) break;
    v128.store(node, v128.load(child));
    node = child;
  }
  store<f64>(node, count, Rank.Count);
  store<i32>(node, candidate, Rank.Candidate);
}

/** Puts a new key, with Scratch.Counts, in the place of the lightest candidate if it is heavier. */
export function challenge(sketch: i32, key: i32, length: i32, hash: u64): void {
  const counts = v128.load(scratch, Scratch.Counts);
  const rank = rankOf(sketch, counts);
  while (rank > threshold(sketch)) {
    const lightest = load<i32>(load<i32>(sketch, Counting.Ranking), Rank.Candidate);
    const current = rankOf(sketch, v128.load(lightest, Candidate.Counts));
    if (current > threshold(sketch)) {
      sink(sketch, current);
      continue;
    }
    unlink(sketch, lightest);
    // Readers check the hash after they read the rest, so it changes first.
    atomic.store<u64>(lightest, hash, Candidate.Hash);
    v128.store(lightest, counts, Candidate.Counts);
    store<i32>(lightest, length, Candidate.KeyLength);
    memory.copy(lightest + Candidate.Key, key, length);
    const chain = chainOf(sketch, hash);
    store<i32>(lightest, load<i32>(chain), Candidate.Next);
    atomic.store<i32>(chain, lightest);
    sink(sketch, rank);
    return;
  }
}

/** The address of the candidate at an index. They follow the index. */
function candidateAt(sketch: i32, index: i32): i32 {
  const first = load<i32>(sketch, Counting.Index) + load<i32>(sketch, Counting.IndexMask) + 4;
  return first + index * load<i32>(sketch, Counting.CandidateSize);
}

/** Copies a candidate's key and returns its length; or -1 if it has none, or it changed meanwhile. */
export function copyCandidateKey(sketch: i32, index: i32, to: i32): i32 {
  const candidate = candidateAt(sketch, index);
  if (load<f64>(candidate, Candidate.Counts) < 0) return -1;
  const length = load<i32>(candidate, Candidate.KeyLength);
  memory.copy(to, candidate + Candidate.Key, length);
  orderLoads();
  return hashKey(sketch, to, length) == atomic.load<u64>(candidate, Candidate.Hash) ? length : -1;
}

export function clearCandidates(sketch: i32): void {
  memory.fill(load<i32>(sketch, Counting.Index), 0, load<i32>(sketch, Counting.IndexMask) + 4);
  for (let index = 0; index < load<i32>(sketch, Counting.Candidates); index++) {
    const node = load<i32>(sketch, Counting.Ranking) + index * Rank.Size;
    const candidate = candidateAt(sketch, index);
    atomic.store<u64>(candidate, 0, Candidate.Hash);
    v128.store(candidate, f64x2.splat(-1), Candidate.Counts);
    store<f64>(node, -1, Rank.Count);
    store<i32>(node, candidate, Rank.Candidate);
  }
}
