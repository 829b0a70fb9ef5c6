// Bytes over time, in constant memory, for packets in any order and over any span.

const MOST_SLOTS = 2048;

export class Timeline {
  /** Bytes by slot. Slots double in width when there are too many. */
  #slots = new Map<number, number>();
  #width = 1;
  #earliest = Infinity;
  #latest = -Infinity;
  /** The slot of the last packet, and the bytes that it hasn't been given yet. */
  #slot = 0;
  #bytes = 0;

  /** @param time - Nanoseconds. */
  add(time: number, bytes: number): void {
    if (Math.floor(time / this.#width) !== this.#slot) {
      this.#settle();
      this.#slot = Math.floor(time / this.#width);
    }
    this.#bytes += bytes;
    if (time < this.#earliest) this.#earliest = time;
    if (time > this.#latest) this.#latest = time;
  }

  /** Bytes a second in each of `count` equal parts of the time. None if no time has passed. */
  rates(count: number): number[] {
    this.#settle();
    const span = this.#latest - this.#earliest;
    if (!(span > 0)) return [];
    const rates = Array<number>(count).fill(0);
    for (const [slot, bytes] of this.#slots) {
      const part = Math.floor((((slot + 0.5) * this.#width - this.#earliest) / span) * count);
      rates[Math.min(count - 1, Math.max(0, part))] += (bytes * count * 1e9) / span;
    }
    return rates;
  }

  #settle(): void {
    if (this.#bytes > 0)
      this.#slots.set(this.#slot, (this.#slots.get(this.#slot) ?? 0) + this.#bytes);
    this.#bytes = 0;
    if (this.#slots.size > MOST_SLOTS) this.#widen();
  }

  #widen(): void {
    while (this.#slots.size > MOST_SLOTS) {
      const wider = new Map<number, number>();
      for (const [slot, bytes] of this.#slots) {
        wider.set(Math.floor(slot / 2), (wider.get(Math.floor(slot / 2)) ?? 0) + bytes);
      }
      this.#slots = wider;
      this.#width *= 2;
    }
  }
}
