// Marking and searching. The caller holds the lock and has checked its arguments.
import { type Geometry, Header } from './layout.js';

/** XORed with a word of the mask, it leaves the bits of the slots in that state. */
export const enum Match {
  Used = 0,
  Free = -1,
}

export const NONE = -1;

function lowestBit(bits: number): number {
  return 32 - Math.clz32(~bits & (bits - 1));
}

function highestBit(bits: number): number {
  return 31 - Math.clz32(bits);
}

/** The bits of its word from that of `index` up. Shifts use the low five bits of their count. */
function from(index: number): number {
  return -1 << index;
}

/** The bits of its word up to and including that of `index`. */
function upTo(index: number): number {
  return (-1 >>> ~index) | 0;
}

function countBits(bits: number): number {
  bits -= (bits >>> 1) & 0x5555_5555;
  bits = (bits & 0x3333_3333) + ((bits >>> 2) & 0x3333_3333);
  return Math.imul((bits + (bits >>> 4)) & 0x0f0f_0f0f, 0x0101_0101) >>> 24;
}

/** The bits at which `count` set bits in a row start. */
function startsOfRuns(bits: number, count: number): number {
  for (let known = 1; known < count && bits !== 0; known *= 2) {
    bits &= bits >>> Math.min(known, count - known);
  }
  return bits;
}

/** Slots past the capacity in the last word count as free, so forward searches check their result. */
export class Mask {
  readonly #words: Int32Array;
  readonly #capacity: number;
  readonly #maskWords: number;
  readonly #levels: readonly number[];
  readonly #depth: number;
  readonly #usedSummary: number;
  readonly #freeSummary: number;

  constructor(words: Int32Array, geometry: Geometry) {
    this.#words = words;
    this.#capacity = geometry.capacity | 0;
    this.#maskWords = geometry.maskWords | 0;
    this.#levels = geometry.levels.map((start) => start | 0);
    this.#depth = geometry.levels.length - 1;
    this.#usedSummary = geometry.summaries | 0;
    this.#freeSummary = this.#usedSummary + this.#levels[this.#depth];
  }

  get used(): number {
    return this.#words[Header.Used];
  }

  isUsed(index: number): boolean {
    return (this.#matches(Match.Used, index >> 5) & (1 << index)) !== 0;
  }

  /**
   * Puts a range in a state, and returns how many slots that changed. A range that becomes used is
   * one slot or was all free, so freeing it is a sound way to end a change that was cut short.
   */
  mark(match: Match, start: number, count: number): number {
    const words = this.#words;
    const last = start + count - 1;
    const spansWords = last >> 5 !== start >> 5;
    if (spansWords) {
      words[Header.PendingStart] = start;
      Atomics.store(words, Header.PendingCount, count);
    }
    let changed = 0;
    for (let word = start >> 5, range = from(start); word <= last >> 5; word++, range = -1) {
      const flips = this.#matches(~match, word) & (word === last >> 5 ? range & upTo(last) : range);
      if (flips === 0) continue;
      words[Header.Words + word] ^= flips;
      changed += countBits(flips);
      this.#summarize(word);
    }
    words[Header.Used] += match === Match.Used ? changed : -changed;
    if (spansWords) Atomics.store(words, Header.PendingCount, 0);
    return changed;
  }

  /** Makes all else agree with the mask, whatever it held. It can itself be cut short anywhere. */
  repair(): void {
    const words = this.#words;
    const [start, count] = [words[Header.PendingStart], words[Header.PendingCount]];
    if (start >= 0 && count > 0 && start + count <= this.#capacity) {
      this.mark(Match.Free, start, count);
    }
    words[Header.PendingCount] = 0;
    words[Header.Words + this.#maskWords - 1] &= upTo(this.#capacity - 1);
    words.fill(0, this.#usedSummary, this.#freeSummary + this.#levels[this.#depth]);
    let used = 0;
    for (let word = 0; word < this.#maskWords; word++) {
      used += countBits(this.#matches(Match.Used, word));
      this.#summarize(word);
    }
    words[Header.Used] = used;
  }

  /** The first match at or after `start`, or the capacity. */
  next(match: Match, start: number): number {
    if (start >= this.#capacity) return this.#capacity;
    let word = start >> 5;
    let bits = this.#matches(match, word) & from(start);
    if (bits === 0) {
      word = this.#nextWord(this.#summaryOf(match), word + 1);
      if (word === NONE) return this.#capacity;
      bits = this.#matches(match, word);
    }
    return Math.min(this.#capacity, (word << 5) + lowestBit(bits));
  }

  /** The last match at or before `start`, or NONE. */
  previous(match: Match, start: number): number {
    if (start < 0) return NONE;
    let word = start >> 5;
    let bits = this.#matches(match, word) & upTo(start);
    if (bits === 0) {
      word = this.#previousWord(this.#summaryOf(match), word - 1);
      if (word < 0) return NONE;
      bits = this.#matches(match, word);
    }
    return (word << 5) + highestBit(bits);
  }

  /** The start of the first `count` matches in a row at or after `start`, or NONE. */
  nextRun(match: Match, start: number, count: number): number {
    const latest = this.#capacity - count;
    while ((start = this.next(match, start)) <= latest) {
      if (count === 1) return start;
      const base = start & ~31;
      const bits = this.#matches(match, start >> 5) & from(start);
      const within = count <= 32 ? startsOfRuns(bits, count) : 0;
      // Failing a run within this word, only one that reaches its top can go on.
      start = base + (within !== 0 ? lowestBit(within) : highestBit(~bits) + 1);
      if (start > latest) break;
      const obstacle = this.previous(~match, start + count - 1);
      if (obstacle < start) return start;
      start = obstacle + 1;
    }
    return NONE;
  }

  /** The start of the last `count` matches in a row that end at or before `end`, or NONE. */
  previousRun(match: Match, end: number, count: number): number {
    while ((end = this.previous(match, end)) >= count - 1) {
      if (count === 1) return end;
      const base = end & ~31;
      const bits = this.#matches(match, end >> 5) & upTo(end);
      const within = count <= 32 ? startsOfRuns(bits, count) : 0;
      if (within !== 0) return base + highestBit(within);
      const start = base + lowestBit(~bits) - count;
      if (start < 0) break;
      const obstacle = this.next(~match, start);
      if (obstacle >= start + count) return start;
      end = obstacle - 1;
    }
    return NONE;
  }

  /** The start of the longest run at or after `start`, the first of equals, or NONE. */
  biggestAfter(match: Match, start: number): number {
    for (let best = NONE, length = 0; ;) {
      const found = this.nextRun(match, start, length + 1);
      if (found === NONE) return best;
      best = found;
      start = this.next(~match, found + length + 1);
      length = start - found;
    }
  }

  /** The start of the longest run at or before `end`, the last of equals, or NONE. */
  biggestBefore(match: Match, end: number): number {
    for (let best = NONE, length = 0; ;) {
      const found = this.previousRun(match, end, length + 1);
      if (found === NONE) return best;
      end = this.previous(~match, found - 1);
      best = end + 1;
      length += found - end;
    }
  }

  #matches(match: Match, word: number): number {
    return this.#words[Header.Words + word] ^ match;
  }

  #summaryOf(match: Match): number {
    return match === Match.Used ? this.#usedSummary : this.#freeSummary;
  }

  #summarize(word: number): void {
    this.#record(this.#usedSummary, word, this.#matches(Match.Used, word) !== 0);
    this.#record(this.#freeSummary, word, this.#matches(Match.Free, word) !== 0);
  }

  #record(summary: number, index: number, hasMatch: boolean): void {
    for (let level = 0; level < this.#depth; level++, index >>= 5) {
      const at = summary + this.#levels[level] + (index >> 5);
      const before = this.#words[at];
      const after = hasMatch ? before | (1 << index) : before & ~(1 << index);
      if (after === before) return;
      this.#words[at] = after;
      hasMatch = after !== 0;
    }
  }

  /** The first word of the mask from `index` on that has a match: up the summary, then down. */
  #nextWord(summary: number, index: number): number {
    const words = this.#words;
    const levels = this.#levels;
    for (let level = 0; level < this.#depth; level++, index = (index >> 5) + 1) {
      const at = levels[level] + (index >> 5);
      if (at >= levels[level + 1]) break;
      const bits = words[summary + at] & from(index);
      if (bits === 0) continue;
      index = (index & ~31) + lowestBit(bits);
      while (--level >= 0) index = (index << 5) + lowestBit(words[summary + levels[level] + index]);
      return index;
    }
    return NONE;
  }

  #previousWord(summary: number, index: number): number {
    const words = this.#words;
    const levels = this.#levels;
    for (let level = 0; level < this.#depth && index >= 0; level++, index = (index >> 5) - 1) {
      const bits = words[summary + levels[level] + (index >> 5)] & upTo(index);
      if (bits === 0) continue;
      index = (index & ~31) + highestBit(bits);
      while (--level >= 0) {
        index = (index << 5) + highestBit(words[summary + levels[level] + index]);
      }
      return index;
    }
    return NONE;
  }
}
