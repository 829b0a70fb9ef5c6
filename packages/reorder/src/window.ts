// The rules of reordering, which both kinds of buffer share. Items are integers here.
//
//        Next          Floor                End
//         | being let go |  the window ...   |
//
// There are slots for two windows, so moving the window moves no item and can lose none.
import { invalid, now as clock } from '@pkt/mbuf/plain';
import { Field, Probation, Slot } from './layout.js';
import { checkSequence, type Settings } from './settings.js';
import type { InsertResult, ReorderOptions, ReorderStats } from './types.js';

export const COUNTERS: readonly (readonly [keyof ReorderStats, Field])[] = [
  ['stored', Field.Stored],
  ['drained', Field.Drained],
  ['late', Field.Late],
  ['duplicate', Field.Duplicate],
  ['tooEarly', Field.TooEarly],
  ['dropped', Field.Dropped],
  ['gaps', Field.Gaps],
  ['missing', Field.Missing],
  ['resyncs', Field.Resyncs],
  ['discarded', Field.Discarded],
];

export class Window {
  readonly #words: Int32Array;
  readonly #floats: Float64Array;
  readonly #onGap: ReorderOptions['onGap'];

  /** Opens the window that is at `address` in `memory`. */
  constructor(memory: ArrayBufferLike, address: number, onGap?: ReorderOptions['onGap']) {
    this.#words = new Int32Array(memory, address);
    this.#floats = new Float64Array(memory, address);
    this.#onGap = onGap;
  }

  /** Sets up zeroed memory. */
  initialize(settings: Settings): void {
    this.#set(Field.Window, settings.window);
    this.#set(Field.Mask, settings.slots - 1);
    this.#set(Field.Shift, 32 - settings.bits);
    this.#set(Field.ResyncAfter, settings.resyncAfter);
    this.#set(Field.MaxMisorder, settings.maxMisorder);
    this.#set(Field.LookBack, settings.lookBack);
    this.#floats[Field.Timeout >> 3] = settings.timeout;
    if (settings.start !== undefined) this.startAt(settings.start);
  }

  get(field: Field): number {
    return this.#words[field >> 2];
  }

  /** Numbers from the next to leave to the highest that came. */
  get span(): number {
    return (this.get(Field.End) - this.get(Field.Next)) | 0;
  }

  get next(): number | undefined {
    return this.get(Field.Started) === 0 ? undefined : this.#narrow(this.get(Field.Next));
  }

  get deadline(): number {
    if (this.span === 0) return Infinity;
    const next = this.get(Field.Next);
    const waits = this.#words[this.#slotOf(next)] === Slot.Empty && next === this.get(Field.Floor);
    return waits ? this.#expiryOf(next) : -Infinity;
  }

  get stats(): ReorderStats {
    const counts = COUNTERS.map(([name, field]) => [name, this.#floats[field >> 3]]);
    return Object.fromEntries(counts) as ReorderStats;
  }

  /** The caller's time, checked, or the clock's if there is a timeout to measure. */
  timeOf(now: number | undefined): number {
    if (now === undefined) return this.#timed ? clock() : 0;
    if (Number.isFinite(now)) return now;
    throw invalid('now', 'a number of nanoseconds', now);
  }

  /** How far a caller's number is past the next to leave. Negative if it is behind. */
  offsetOf(sequence: number): number {
    const shift = this.get(Field.Shift);
    checkSequence('a sequence number', sequence, 32 - shift);
    return ((sequence - this.get(Field.Next)) << shift) >> shift;
  }

  /** The index of the word that holds a number's item. */
  #slotOf(sequence: number): number {
    return (Field.Slots >> 2) + (sequence & this.get(Field.Mask));
  }

  itemAt(sequence: number): number {
    return this.#words[this.#slotOf(sequence)];
  }

  replace(sequence: number, item: number): void {
    this.#words[this.#slotOf(sequence)] = item;
  }

  /** The window must hold no item and no mark. */
  startAt(sequence: number): void {
    this.#set(Field.Next, sequence);
    this.#set(Field.Floor, sequence);
    this.#set(Field.End, sequence);
    this.#set(Field.Stamp, sequence);
    this.#set(Field.Strays, 0);
    this.#set(Field.Doubt, 0);
    this.#set(Field.Leading, 0);
    this.#set(Field.Started, 1);
  }

  /** Puts an item or a mark in a number's slot. An item replaces a mark. It counts nothing. */
  place(sequence: number, item: number, now: number): InsertResult {
    let offset = this.offsetOf(sequence);
    const first = this.get(Field.Started) === 0;
    if (first) offset = this.#begin(sequence, now);
    const size = this.get(Field.Window);
    const released = (this.get(Field.Floor) - this.get(Field.Next)) | 0;
    const far = offset >= released + 2 * size || offset <= -2 * size;
    if (far || (offset < 0 && this.#mayBeRestart(sequence, offset))) {
      if (!this.#confirmsJump(sequence, far)) return offset < 0 ? 'late' : 'too-early';
      this.releaseAll();
      if (this.span > 0) return 'drain-first';
      offset = this.#begin(sequence, now);
      this.#add(Field.Resyncs, 1);
    }
    this.#set(Field.Strays, 0);
    if (offset < 0) return 'late';
    if (offset >= 2 * size) return 'drain-first';
    const held = this.itemAt(sequence);
    if (held >= Slot.Item || held === item) return 'duplicate';
    this.replace(sequence, item);
    if (offset < this.get(Field.Leading)) this.#set(Field.Leading, offset);
    const trusted =
      this.get(Field.ResyncAfter) === 0 ? offset + 1 : this.#weigh(offset, first, now);
    this.#extend(offset + 1, now);
    this.#release(trusted - size);
    return 'stored';
  }

  /** Counts the outcome of an insert. */
  count(result: InsertResult): InsertResult {
    if (result === 'stored') {
      this.#add(Field.Stored, 1);
      this.#words[Field.Length >> 2]++;
    } else if (result === 'late') this.#add(Field.Late, 1);
    else if (result === 'duplicate') this.#add(Field.Duplicate, 1);
    else if (result === 'too-early') this.#add(Field.TooEarly, 1);
    return result;
  }

  /** Stops waiting for any number that is missing now. */
  releaseAll(): void {
    this.#release(this.span);
  }

  /** Stops waiting for the next `count` numbers, whether or not later ones came. */
  releaseNext(count: number): void {
    if (count > this.span) this.#set(Field.End, this.get(Field.Next) + count);
    this.#set(Field.Doubt, 0);
    this.#release(Math.max(count, this.span - this.get(Field.Window)));
  }

  /**
   * Passes marks, and gaps that are waited for no more, and returns the item that is then next, or
   * Slot.Empty. It looks at no more than `reach` numbers.
   */
  seek(now: number, reach: number): number {
    const stop = (this.get(Field.Next) + reach) | 0;
    for (;;) {
      const next = this.get(Field.Next);
      const left = Math.min(this.span, (stop - next) | 0);
      if (left <= 0) return Slot.Empty;
      const item = this.itemAt(next);
      if (item >= Slot.Item) return item;
      if (item === Slot.Dropped) {
        this.replace(next, Slot.Empty);
        this.#add(Field.Dropped, 1);
        this.#advance(1);
      } else if (!this.#skipGap(now, left)) {
        return Slot.Empty;
      }
    }
  }

  /** Removes the item that `seek` found. `rest` is another with its number, or Slot.Empty. */
  remove(rest: number): void {
    this.replace(this.get(Field.Next), rest);
    this.#add(Field.Drained, 1);
    this.#words[Field.Length >> 2]--;
    if (rest === Slot.Empty) this.#advance(1);
  }

  /** Forgets everything but the counters. */
  reset(): void {
    const next = this.get(Field.Next);
    for (let offset = this.span - 1; offset >= 0; offset--) this.replace(next + offset, Slot.Empty);
    this.startAt(0);
    this.#add(Field.Discarded, this.get(Field.Length));
    this.#set(Field.Length, 0);
    this.#set(Field.Started, 0);
  }

  get #timed(): boolean {
    return this.#floats[Field.Timeout >> 3] !== Infinity;
  }

  #set(field: Field, value: number): void {
    this.#words[field >> 2] = value;
  }

  #add(counter: Field, amount: number): void {
    this.#floats[counter >> 3] += amount;
  }

  #narrow(sequence: number): number {
    const shift = this.get(Field.Shift);
    return (sequence << shift) >>> shift;
  }

  #timeIndexOf(sequence: number): number {
    const mask = this.get(Field.Mask);
    return (Field.Slots >> 3) + ((mask + 1) >> 1) + (sequence & mask);
  }

  #expiryOf(sequence: number): number {
    if (!this.#timed) return Infinity;
    return this.#floats[this.#timeIndexOf(sequence)] + this.#floats[Field.Timeout >> 3];
  }

  /** Notes when the numbers at these offsets were missed. */
  #noteTimes(from: number, to: number, now: number): void {
    if (!this.#timed) return;
    const next = this.get(Field.Next);
    for (let offset = from; offset < to; offset++) {
      this.#floats[this.#timeIndexOf(next + offset)] = now;
    }
  }

  #extend(span: number, now: number): void {
    if (span <= this.span) return;
    this.#noteTimes(this.span, span, now);
    this.#set(Field.End, this.get(Field.Next) + span);
  }

  /** Starts a stream at a number that came, and returns its offset. */
  #begin(sequence: number, now: number): number {
    const lookBack = this.get(Field.LookBack);
    this.startAt(sequence - lookBack);
    this.#set(Field.Stamp, sequence);
    this.#set(Field.Leading, lookBack);
    this.#extend(lookBack, now);
    return lookBack;
  }

  #release(count: number): void {
    const floor = this.get(Field.Next) + count;
    if (((floor - this.get(Field.Floor)) | 0) > 0) this.#set(Field.Floor, floor);
  }

  #advance(count: number): void {
    this.#release(count);
    this.#words[Field.Next >> 2] += count;
  }

  #skipGap(now: number, most: number): boolean {
    const first = this.get(Field.Next);
    const released = (this.get(Field.Floor) - first) | 0;
    let count = 0;
    while (count < most && this.itemAt(first + count) === Slot.Empty) {
      if (count >= released && now < this.#expiryOf(first + count)) break;
      count++;
    }
    if (count === 0) return false;
    this.#advance(count);
    if (this.get(Field.Leading) > 0) {
      this.#words[Field.Leading >> 2] -= count;
      return true;
    }
    this.#add(Field.Gaps, 1);
    this.#add(Field.Missing, count);
    this.#onGap?.(this.#narrow(first), count);
    return true;
  }

  /**
   * Puts a number that is being stored on probation, or ends another's. Returns the offset past the
   * numbers that are believed.
   */
  #weigh(offset: number, first: boolean, now: number): number {
    const { span } = this;
    let trusted = span - this.get(Field.Doubt);
    if (first) {
      trusted = -this.get(Field.MaxMisorder);
    } else if (offset >= span) {
      trusted = offset - span > Probation.Leap ? span : offset + 1;
    } else if (offset >= trusted) {
      // The stream goes on below the leap, so the wait for the rest begins again.
      this.#noteTimes(Math.max(trusted, this.get(Field.Leading)), offset + 2, now);
      trusted = offset + 1;
    }
    this.#set(Field.Doubt, Math.max(span, offset + 1) - trusted);
    return trusted;
  }

  #stepFromLastStray(sequence: number): number {
    const shift = this.get(Field.Shift);
    return ((sequence - this.get(Field.LastStray)) << shift) >> shift;
  }

  /** For a late number that is less than two windows behind. */
  #mayBeRestart(sequence: number, offset: number): boolean {
    if (-offset > this.get(Field.MaxMisorder)) return true;
    if (-offset > Probation.Misorder && offset >= this.span - this.get(Field.Doubt)) return true;
    return this.get(Field.Strays) > 0 && this.#stepFromLastStray(sequence) >>> 0 <= 1;
  }

  /** A jump that isn't `far` could be packets that were held up, so it takes two in strict sequence. */
  #confirmsJump(sequence: number, far: boolean): boolean {
    if (this.get(Field.ResyncAfter) === 0) return false;
    const needed = Math.max(this.get(Field.ResyncAfter), far ? 1 : 2);
    const step = this.#stepFromLastStray(sequence);
    const agrees = far ? Math.abs(step) <= this.get(Field.Window) : step === 0 || step === 1;
    const before = agrees ? this.get(Field.Strays) : 0;
    // A stray that is repeated, or tried again, proves nothing more.
    const strays = step === 0 ? Math.max(before, 1) : before + 1;
    this.#set(Field.Strays, Math.min(strays, needed));
    this.#set(Field.LastStray, sequence);
    return strays >= needed;
  }
}

/** A reach that no window's span exceeds. */
export const NO_LIMIT = 2 ** 29;
