/** How many more packets may be received. */
export interface Quota {
  /** Whether all have been. */
  readonly spent: boolean;
  /** Reserves up to `wanted`, and returns how many. */
  claim(wanted: number): number;
  /** Gives back what a claim didn't use. */
  settle(claimed: number, used: number): void;
}

export class OwnQuota implements Quota {
  #left: number;

  constructor(count: number) {
    this.#left = count;
  }

  get spent(): boolean {
    return this.#left <= 0;
  }

  claim(wanted: number): number {
    return Math.min(wanted, this.#left);
  }

  settle(_: number, used: number): void {
    this.#left -= used;
  }
}

const [UNCLAIMED, UNUSED] = [0, 1];

/** One that several threads draw on. */
export class SharedQuota implements Quota {
  readonly #words: BigInt64Array;

  constructor(words: BigInt64Array) {
    this.#words = words;
  }

  static allocate(count: number): BigInt64Array {
    return new BigInt64Array(new SharedArrayBuffer(16)).fill(BigInt(count));
  }

  get spent(): boolean {
    return Atomics.load(this.#words, UNUSED) <= 0n;
  }

  claim(wanted: number): number {
    for (;;) {
      const left = Atomics.load(this.#words, UNCLAIMED);
      const claimed = Math.min(wanted, Number(left));
      const found = Atomics.compareExchange(this.#words, UNCLAIMED, left, left - BigInt(claimed));
      if (found === left) return claimed;
    }
  }

  settle(claimed: number, used: number): void {
    Atomics.add(this.#words, UNCLAIMED, BigInt(claimed - used));
    Atomics.sub(this.#words, UNUSED, BigInt(used));
  }
}
