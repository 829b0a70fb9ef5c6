import { checkOptions, invalid } from '@pkt/mbuf/plain';
import { Field, Slot } from './layout.js';
import { checkOnGap, settingsOf, SHARED_OPTIONS } from './settings.js';
import type { InsertResult, ReorderOptions, ReorderStats } from './types.js';
import { NO_LIMIT, Window } from './window.js';

/**
 * How to make a {@link ReorderQueue}.
 * @public
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- Programs may merge into it.
export interface ReorderQueueOptions extends ReorderOptions {}

function checkArray(values: unknown[]): void {
  if (!Array.isArray(values)) throw invalid('values', 'an array to fill', values);
}

/**
 * Puts any values back into sequence, by the rules of a {@link ReorderBuffer}. It is an ordinary
 * object, which belongs to one thread and needs no closing.
 * @public
 */
export class ReorderQueue<T> {
  readonly #window: Window;
  readonly #values: (T | undefined)[];

  /** Makes an empty queue. */
  constructor(options: ReorderQueueOptions = {}) {
    checkOptions('ReorderQueue', options, SHARED_OPTIONS);
    const settings = settingsOf(options);
    this.#window = new Window(new ArrayBuffer(settings.bytes), 0, checkOnGap(options));
    this.#window.initialize(settings);
    this.#values = new Array<T | undefined>(settings.slots).fill(undefined);
  }

  /** How far past a gap a number must be for the gap to be given up. */
  get window(): number {
    return this.#window.get(Field.Window);
  }

  /** Values in the queue. */
  get length(): number {
    return this.#window.get(Field.Length);
  }

  /** The next number to leave, or undefined before the first came. */
  get next(): number | undefined {
    return this.#window.next;
  }

  /** The time from which `drain` makes progress: -Infinity if at once, Infinity if not by waiting. */
  get deadline(): number {
    return this.#window.deadline;
  }

  /** A snapshot of the counters. */
  get stats(): ReorderStats {
    return this.#window.stats;
  }

  /** Holds a value under a number, if the result is `stored`. */
  insert(sequence: number, value: T, now?: number): InsertResult {
    const window = this.#window;
    const result = window.count(window.place(sequence, Slot.Item, window.timeOf(now)));
    if (result === 'stored') this.#values[sequence & window.get(Field.Mask)] = value;
    return result;
  }

  /** Says that no value will come with this number, so that nothing waits for it. */
  markDropped(sequence: number, now?: number): InsertResult {
    return this.#window.place(sequence, Slot.Dropped, this.#window.timeOf(now));
  }

  /** Adds values to an array, in order, up to the first gap that is waited for. Returns how many. */
  drain(values: T[], now?: number): number {
    checkArray(values);
    const window = this.#window;
    const time = window.timeOf(now);
    let drained = 0;
    for (; window.seek(time, NO_LIMIT) !== Slot.Empty; drained++) {
      const index = window.get(Field.Next) & window.get(Field.Mask);
      values.push(this.#values[index] as T);
      this.#values[index] = undefined;
      window.remove(Slot.Empty);
    }
    return drained;
  }

  /** Gives up every gap, and drains all values. */
  flush(values: T[]): number {
    checkArray(values);
    this.#window.releaseAll();
    return this.drain(values);
  }

  /** Forgets the values, and returns how many. The next insert sets the start. */
  reset(): number {
    const length = this.length;
    this.#window.reset();
    this.#values.fill(undefined);
    return length;
  }
}
