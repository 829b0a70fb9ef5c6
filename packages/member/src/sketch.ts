import { checkInteger, HeapObject, invalid, views } from '@pkt/mbuf/internal';
import { checkBodyLength, checkSaved, decode, encode } from './format.js';
import { kernel, scratch } from './kernel.js';
import { isBurst, type Key, type Keys } from './keys.js';
import { Cell, Counting, Header, Kind, Scratch } from './layout.js';
import {
  cellBytes,
  createSketch,
  planSketch,
  SKETCH_KIND,
  type SketchOptions,
  type SketchPlan,
} from './sketch-plan.js';
import {
  candidatesOf,
  checkSavedCount,
  compareKeys,
  type Counts,
  countsAt,
  decodeRecords,
  encodeRecord,
  type HeavyHitter,
  nominateAll,
  stagedCounts,
} from './sketch-records.js';
import { bodyAt, type LoadOptions, nameForLoad, savedHashing, Summary } from './summary.js';

const { i32, f64 } = views;
const { count, countBatch, countWords } = kernel;
const WEIGHTS = (scratch + Scratch.Weights) >> 3;

function checkSize(bytes: number): number {
  return checkInteger('bytes', bytes, 0, Number.MAX_SAFE_INTEGER);
}

function checkSizes(bytes: ArrayLike<number>, total: number): void {
  if (!(bytes?.length >= total)) throw invalid('bytes', `an array of ${total} sizes`, bytes);
  for (let index = 0; index < total; index++) checkSize(bytes[index]);
}

function rounded({ packets, bytes }: Counts): Counts {
  return { packets: Math.round(packets), bytes: Math.round(bytes) };
}

function savedPlan(parameters: readonly number[]): SketchPlan {
  const [, , errorRate, sampleRate, alwaysBounded, topK, byBytes] = parameters;
  return planSketch({
    ...savedHashing(parameters),
    errorRate,
    sampleRate,
    alwaysBounded: checkInteger('alwaysBounded', alwaysBounded, 0, 1) === 1,
    topK,
    rankBy: checkInteger('rankBy', byBytes, 0, 1) === 1 ? 'bytes' : 'packets',
  });
}

/**
 * A count-min sketch: the packets and bytes of any number of keys, and the heaviest keys, in fixed
 * memory. Without sampling no count is too low, and each is within `errorRate` of the total with a
 * chance of 99.9%.
 * @beta
 */
export class Sketch extends Summary {
  /**
   * Makes an empty sketch.
   * @throws `EEXIST` if the name is taken, `ENOMEM` if the heap is full.
   */
  constructor(options?: SketchOptions);
  /** @internal */
  constructor(existing: HeapObject);
  constructor(source: SketchOptions | HeapObject = {}) {
    super(source instanceof HeapObject ? source : createSketch(source?.name, planSketch(source)));
  }

  /**
   * Finds a sketch that any thread made.
   * @throws `ENOENT` if there is none.
   */
  static lookup(name: string): Sketch {
    return new Sketch(HeapObject.lookup(SKETCH_KIND, name));
  }

  /** Every sketch that is open, oldest first. */
  static list(): Sketch[] {
    return HeapObject.list(SKETCH_KIND).map((object) => new Sketch(object));
  }

  /**
   * Makes a sketch from what `save` gave.
   * @throws `EBADMSG` if the bytes are damaged, `EPROTO` if their format is newer.
   */
  static load(saved: Uint8Array, options: LoadOptions = {}): Sketch {
    const { parameters, body } = decode(saved, Kind.Sketch, 9);
    const plan = checkSaved(() => savedPlan(parameters));
    const total = parameters.slice(-2).map(checkSavedCount);
    const cells = body.subarray(0, cellBytes(plan.errorRate));
    checkBodyLength(cells, cellBytes(plan.errorRate));
    const object = createSketch(nameForLoad(options), plan, (sketch) => {
      f64.set(total, (sketch + Counting.Total) >> 3);
      bodyAt(sketch, cells.length).set(cells);
      const first = (sketch + Header.Body) >> 3;
      f64.subarray(first, first + cells.length / 8).forEach(checkSavedCount);
      const most = i32[(sketch + Counting.Candidates) >> 2];
      nominateAll(sketch, decodeRecords(body.subarray(cells.length), plan.keyLength, most));
    });
    return new Sketch(object);
  }

  /** How far a count may be too high, as a share of the total. */
  get errorRate(): number {
    return this.doubleAt(Counting.ErrorRate);
  }

  /** The share of packets that is counted once sampling has begun. */
  get sampleRate(): number {
    return this.doubleAt(Counting.SampleRate);
  }

  /** Whether sampling waits until it errs less than `errorRate`. */
  get alwaysBounded(): boolean {
    return this.integerAt(Counting.AlwaysBounded) === 1;
  }

  /** The most keys that `top` reports. */
  get topK(): number {
    return this.integerAt(Counting.TopK);
  }

  /** The count by which `top` chooses and orders keys. */
  get rankBy(): 'packets' | 'bytes' {
    return this.integerAt(Counting.RankBy) === Cell.Bytes ? 'bytes' : 'packets';
  }

  /** The exact totals of all that was added, sampled or not. */
  get stats(): Counts {
    return countsAt(this.object.address + Counting.Total);
  }

  /** Counts one packet of `bytes` bytes. With an `offset`, the key lies there in a larger array. */
  add(key: Key, bytes: number = 0, offset?: number): void {
    const sketch = this.object.address;
    checkSize(bytes);
    const view = this.keys.viewOfShortKey(key, offset);
    if (view === undefined || offset === undefined) {
      return count(sketch, this.keys.stage(key, offset), bytes);
    }
    countWords(
      sketch,
      view.getInt32(offset, true),
      view.getInt32(offset + 4, true),
      view.getInt32(offset + 8, true),
      view.getInt32(offset + 12, true),
      bytes,
    );
  }

  /**
   * Counts one packet for each key, and passes over packets that belong to no flow.
   * @param bytes - Each one's size. By default a packet's length on the wire, and 0 for other keys.
   * @returns How many were counted.
   */
  addBulk(keys: Keys, bytes?: ArrayLike<number>): number {
    const sketch = this.object.address;
    const total = this.keys.count(keys);
    this.keys.checkEach(keys);
    if (bytes !== undefined) checkSizes(bytes, total);
    let counted = 0;
    for (let first = 0; first < total;) {
      const batch = this.keys.stageBatch(keys, first, total);
      if (bytes !== undefined || !isBurst(keys)) {
        for (let at = 0; at < batch; at++) f64[WEIGHTS + at] = bytes?.[first + at] ?? 0;
      }
      countBatch(sketch, batch, this.keys.batchKeyLength);
      counted += batch;
      first += batch || 1;
    }
    return counted;
  }

  /** The estimate for any key. */
  query(key: Key, offset?: number): Counts {
    return rounded(stagedCounts(this.object.address, this.keys.stage(key, offset)));
  }

  /** The `topK` heaviest keys, heaviest first. Ties go by the other count, and then by key. */
  top(): HeavyHitter[] {
    return this.#ranked()
      .slice(0, this.topK)
      .map((hitter) => ({ key: hitter.key, ...rounded(hitter) }));
  }

  /**
   * Adds the counts of another sketch, which is only read, and ranks the heavy keys of both afresh.
   * @throws `EINVAL` unless both have the same `keyLength`, `seed`, `errorRate` and `rankBy`.
   */
  merge(other: Sketch): void {
    const source = this.mergeable(other as this, ['errorRate', 'rankBy']);
    const sketch = this.object.address;
    const hitters = [...candidatesOf(sketch), ...candidatesOf(source)].map(({ key }) => {
      const length = this.keys.stage(key, undefined);
      const [ours, theirs] = [stagedCounts(sketch, length), stagedCounts(source, length)];
      return { key, packets: ours.packets + theirs.packets, bytes: ours.bytes + theirs.bytes };
    });
    kernel.clearCandidates(sketch);
    kernel.addCells(sketch, source, cellBytes(this.errorRate));
    nominateAll(sketch, hitters);
  }

  /** Forgets every key and count. */
  reset(): void {
    const sketch = this.object.address;
    kernel.clearCandidates(sketch);
    bodyAt(sketch, cellBytes(this.errorRate)).fill(0);
    f64.set([0, 0], (sketch + Counting.Total) >> 3);
  }

  /** A copy for {@link Sketch.load}. No thread may write meanwhile. */
  save(): Uint8Array {
    const { errorRate, sampleRate, alwaysBounded, topK, rankBy, stats } = this;
    const own = [errorRate, sampleRate, Number(alwaysBounded), topK, Number(rankBy === 'bytes')];
    return encode(
      Kind.Sketch,
      [...this.hashingParameters(), ...own, stats.packets, stats.bytes],
      [bodyAt(this.object.address, cellBytes(errorRate)), ...this.#ranked().map(encodeRecord)],
    );
  }

  /** @internal */
  protected describe(): string {
    return `${this.stats.packets} packets, ${this.stats.bytes} bytes`;
  }

  #ranked(): HeavyHitter[] {
    const first = this.rankBy;
    const second = first === 'bytes' ? 'packets' : 'bytes';
    return candidatesOf(this.object.address).sort(
      (a, b) => b[first] - a[first] || b[second] - a[second] || compareKeys(a.key, b.key),
    );
  }
}
