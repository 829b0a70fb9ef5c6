import { checkInteger, checkOptions, invalid, now, PktError, setTimer } from '@pkt/mbuf/plain';
import { ReorderQueue } from './reorder-queue.js';
import { checkOnGap, checkSequence, SHARED_OPTIONS } from './settings.js';
import type { InsertResult, ReorderOptions, ReorderStats } from './types.js';

const NS_PER_MS = 1e6;
const LONGEST_TIMER_MS = 2 ** 31 - 1;
/** A timer that is later than this was held up, as packets may have been. */
const STALL_NS = 5e6;
/** Only the timer gives gaps up, so that packets that queued up in a stall are all read first. */
const LONG_AGO = -1;
const LOOK_BACK = 16;

/**
 * How to make a {@link JitterBuffer}. Its defaults suit RTP: `bits` 16, `window` 512, `timeout`
 * 50 ms, `resyncAfter` 2 and `lookBack` 16.
 * @public
 */
export interface JitterBufferOptions<T> extends ReorderOptions {
  /** Called with each value, in order, from `insert` or from a timer. `onGap` takes its turn among them. */
  onValue: (value: T) => void;
}

class Gap {
  readonly first: number;
  readonly count: number;

  constructor(first: number, count: number) {
    this.first = first;
    this.count = count;
  }
}

/**
 * A {@link ReorderQueue} that drains itself: it hands on each value once those before it have come
 * or were waited for long enough. Its timer runs only while something waits.
 * @public
 */
export class JitterBuffer<T> {
  readonly #queue: ReorderQueue<T | Gap>;
  readonly #bits: number;
  readonly #onValue: (value: T) => void;
  readonly #onGap: ReorderOptions['onGap'];
  /** Drained, and from `#handed` on not yet handed on. */
  readonly #ready: (T | Gap)[] = [];
  #handed = 0;
  #handing = false;
  #source: unknown;
  #cancelTimer: (() => void) | undefined;
  #timerAt = Infinity;
  #closed = false;

  /** Makes an empty buffer. */
  constructor(options: JitterBufferOptions<T>) {
    checkOptions('JitterBuffer', options, ['onValue', ...SHARED_OPTIONS]);
    const { onValue, window = 512, bits = 16, timeout = 50e6, resyncAfter = 2, ...rest } = options;
    if (typeof onValue !== 'function') throw invalid('onValue', 'a function', onValue);
    this.#bits = bits;
    this.#onValue = onValue;
    this.#onGap = checkOnGap(options);
    this.#queue = new ReorderQueue({
      ...rest,
      ...{ window, bits, timeout, resyncAfter },
      lookBack:
        rest.lookBack ?? Math.min(LOOK_BACK, checkInteger('window', window, 1, 2 ** 22) - 1),
      onGap: (first, count) => this.#ready.push(new Gap(first, count)),
    });
  }

  /** Values that wait for earlier ones. */
  get length(): number {
    return this.#queue.length;
  }

  /** A snapshot of the counters. */
  get stats(): ReorderStats {
    return this.#queue.stats;
  }

  /**
   * Takes a value if the result is `stored`, and hands on all that is then in order.
   * @param source - Such as RTP's SSRC. When it changes, what is held is handed on and the numbers
   * start afresh.
   * @throws `EBADF` once it is closed.
   */
  insert(
    sequence: number,
    value: T,
    source?: number | string,
  ): Exclude<InsertResult, 'drain-first'> {
    if (this.#closed) throw new PktError('EBADF', 'the jitter buffer is closed');
    checkSequence('a sequence number', sequence, this.#bits);
    const queue = this.#queue;
    if (source !== undefined) this.#follow(source);
    let result: InsertResult;
    do {
      result = queue.insert(sequence, value);
      queue.drain(this.#ready, LONG_AGO);
    } while (result === 'drain-first');
    this.#handOn();
    return result;
  }

  /** Gives up every gap, and hands on all values now. */
  flush(): void {
    this.#queue.flush(this.#ready);
    this.#handOn();
  }

  /** Flushes it, and refuses further values. */
  close(): void {
    this.#closed = true;
    this.flush();
  }

  /** Closes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  #follow(source: number | string): void {
    if (!Object.is(source, this.#source ?? source)) {
      this.#queue.flush(this.#ready);
      this.#queue.reset();
    }
    this.#source = source;
  }

  /** A callback may insert or throw. What follows one that throws is handed on by the timer. */
  #handOn(): void {
    if (this.#handing) return;
    const ready = this.#ready;
    this.#handing = true;
    try {
      while (this.#handed < ready.length) {
        const next = ready[this.#handed++];
        if (next instanceof Gap) this.#onGap?.(next.first, next.count);
        else this.#onValue(next);
      }
      this.#handed = ready.length = 0;
    } finally {
      this.#handing = false;
      this.#wakeAt(this.#handed < ready.length ? now() : this.#queue.deadline);
    }
  }

  #wakeAt(time: number): void {
    if (time === this.#timerAt) return;
    this.#cancelTimer?.();
    this.#timerAt = time;
    if (time === Infinity) return;
    const due = Math.min(time, now() + LONGEST_TIMER_MS * NS_PER_MS);
    const wake = (): void => {
      if (now() - due < STALL_NS) this.#expire(due);
      else this.#cancelTimer = setTimer(() => this.#expire(due), NS_PER_MS);
    };
    this.#cancelTimer = setTimer(wake, due - now());
  }

  #expire(time: number): void {
    this.#timerAt = Infinity;
    this.#queue.drain(this.#ready, Math.max(time, now()));
    this.#handOn();
  }
}
