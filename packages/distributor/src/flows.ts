// The tags that have packets in flight: a chained hash table with a fixed supply of records.

const enum Flow {
  Tag = 0,
  /** The next record in the bucket, or among the unused. */
  Next = 1,
  Packets = 2,
  Worker = 3,
  Size = 4,
}

/** Record 0 isn't used, so that 0 can end a chain. */
const NONE = 0;
const GOLDEN_RATIO = 0x9e3779b1 | 0;

export const NO_WORKER = -1;

export class Flows {
  readonly #buckets: Int32Array;
  readonly #records: Int32Array;
  readonly #shift: number;
  #unused: number = Flow.Size;

  constructor(capacity: number) {
    // Few enough collisions that the branches on them are predicted.
    this.#shift = Math.clz32(capacity * 8 - 1);
    this.#buckets = new Int32Array(2 ** (32 - this.#shift));
    this.#records = new Int32Array((capacity + 1) * Flow.Size);
    for (let flow = Flow.Size; flow < capacity * Flow.Size; flow += Flow.Size) {
      this.#records[flow + Flow.Next] = flow + Flow.Size;
    }
  }

  /** Counts a packet, and returns its flow. A new flow has NO_WORKER. */
  acquire(tag: number): number {
    const records = this.#records;
    const bucket = this.#bucketOf(tag);
    let flow = this.#buckets[bucket];
    while (flow !== NONE && records[flow + Flow.Tag] !== tag) flow = records[flow + Flow.Next];
    if (flow === NONE) {
      flow = this.#unused;
      this.#unused = records[flow + Flow.Next];
      records[flow + Flow.Tag] = tag;
      records[flow + Flow.Next] = this.#buckets[bucket];
      records[flow + Flow.Worker] = NO_WORKER;
      this.#buckets[bucket] = flow;
    }
    records[flow + Flow.Packets]++;
    return flow;
  }

  /** Counts a packet out. The flow ends with its last. */
  release(flow: number): void {
    const records = this.#records;
    if (--records[flow + Flow.Packets] > 0) return;
    const bucket = this.#bucketOf(records[flow + Flow.Tag]);
    let previous = this.#buckets[bucket];
    if (previous === flow) {
      this.#buckets[bucket] = records[flow + Flow.Next];
    } else {
      while (records[previous + Flow.Next] !== flow) previous = records[previous + Flow.Next];
      records[previous + Flow.Next] = records[flow + Flow.Next];
    }
    records[flow + Flow.Next] = this.#unused;
    this.#unused = flow;
  }

  workerOf(flow: number): number {
    return this.#records[flow + Flow.Worker];
  }

  assign(flow: number, worker: number): void {
    this.#records[flow + Flow.Worker] = worker;
  }

  #bucketOf(tag: number): number {
    return Math.imul(tag, GOLDEN_RATIO) >>> this.#shift;
  }
}
