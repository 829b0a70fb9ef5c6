// Bytes over time, in constant memory, for packets in any order and over any span.

const MOST_INTERVALS = 240;
/** From a microsecond to 1000 days by round lengths, each of which is a multiple of the last. */
const WIDENINGS = [
  5, 2, 5, 2, 5, 2, 5, 2, 5, 2, 5, 2, 5, 2, 3, 2, 5, 2, 3, 2, 6, 4, 5, 2, 5, 2, 5, 2,
];
const DAY = 86_400e9;

/** Times are nanoseconds since `origin`, the timestamp of the first packet. */
export class Timeline {
  origin: bigint | undefined;
  earliest = 0;
  latest = 0;
  /** The length of an interval. */
  width = 1000;
  /** Packets that are earlier than the one before them, and that are over a day from it. */
  backwards = 0;
  leaps = 0;
  #bytes = new Map<number, number>();
  #widenings = 0;
  #previous = 0;

  get first(): number {
    return Math.floor(this.earliest / this.width);
  }

  get length(): number {
    return Math.floor(this.latest / this.width) - this.first + 1;
  }

  add(timestamp: bigint, bytes: number): void {
    const time = Number(timestamp - (this.origin ??= timestamp));
    if (time < this.#previous) this.backwards++;
    if (Math.abs(time - this.#previous) > DAY) this.leaps++;
    this.#previous = time;
    this.earliest = Math.min(this.earliest, time);
    this.latest = Math.max(this.latest, time);
    while (this.length > MOST_INTERVALS) this.#widen();
    this.#count(Math.floor(time / this.width), bytes);
  }

  /** The bytes of each interval, from the one numbered `first`. */
  intervals(): number[] {
    return Array.from(
      { length: this.length },
      (_, index) => this.#bytes.get(this.first + index) ?? 0,
    );
  }

  #count(interval: number, bytes: number): void {
    this.#bytes.set(interval, (this.#bytes.get(interval) ?? 0) + bytes);
  }

  #widen(): void {
    const [narrow, factor] = [this.#bytes, WIDENINGS[this.#widenings++]];
    this.#bytes = new Map();
    this.width *= factor;
    for (const [interval, bytes] of narrow) this.#count(Math.floor(interval / factor), bytes);
  }
}
