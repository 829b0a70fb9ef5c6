import { type Burst, type Mbuf, type Mempool, PktError } from '@pkt/mbuf';
import {
  allocateOwnedBlock,
  burstHandle,
  freeBlock,
  Lifetime,
  loadKernel,
  notLiveError,
  poolHandle,
  showCounters,
  sweepEndedThreads,
  takeHandle,
  views,
} from '@pkt/mbuf/internal';
import { type Kernel, wasm } from './kernel.generated.js';
import { Context, Result } from './layout.js';
import { fieldsOf, type GsoOptions } from './options.js';
import { COUNTERS, type GsoResult, type GsoStats, RESULTS, statsOf } from './stats.js';

const { segment, segmentBurst } = loadKernel<Kernel>(wasm);

function releaserOf(context: number): () => void {
  return () => freeBlock(context);
}

/**
 * Cuts large TCP and UDP packets into segments that share their payload. It holds no packets between
 * calls, and belongs to the thread that made it.
 * @public
 */
export class Gso {
  readonly #pool: Mempool;
  readonly #lifetime: Lifetime;
  #context: number;

  /** By default it verifies checksums, and gives segments right ones. */
  constructor(options: GsoOptions) {
    const fields = fieldsOf(options);
    this.#pool = options.pool;
    this.#context = allocateOwnedBlock(Context.Bytes, 'a Gso');
    for (const [field, value] of fields) views.i32[(this.#context + field) >> 2] = value;
    showCounters(this.#context, 'gso', COUNTERS);
    this.#lifetime = new Lifetime(Context.Bytes, releaserOf(this.#context));
  }

  /** A snapshot of the counters. */
  get stats(): GsoStats {
    return statsOf(this.#open());
  }

  /**
   * Adds all of a packet's segments to the end of `output`, and frees the packet. With any result
   * but `segmented` it does neither: the packet is intact, and still yours.
   */
  segment(packet: Mbuf, output: Burst): GsoResult {
    const context = this.#ready();
    const handle = takeHandle(packet);
    const list = burstHandle(output);
    const result: Result = segment(context, handle, list, 0);
    if (result !== Result.PoolEmpty) return RESULTS[result];
    sweepEndedThreads();
    return RESULTS[segment(context, handle, list, 1)];
  }

  /**
   * Moves packets from the front of `input` to the end of `output`, in order, cutting those that are
   * too large. One that can't be cut moves unchanged, and `stats` says why. Returns how many packets
   * it added.
   *
   * What has no room stays in `input`: empty `output` and call again. An empty output always gets
   * something. If it is too small for a packet's segments, it gets the first of them, and the rest
   * stays in `input` as one packet.
   * @throws `EFAULT` if a packet was freed. That one and those after it stay in `input`.
   */
  segmentBurst(input: Burst, output: Burst): number {
    const context = this.#ready();
    const from = burstHandle(input);
    const to = burstHandle(output);
    if (from === to) throw new PktError('EINVAL', 'input and output must be different bursts');
    const before = output.length;
    let stale = segmentBurst(context, from, to, 0);
    if (stale === 0 && output.length === 0 && input.length > 0) {
      sweepEndedThreads();
      stale = segmentBurst(context, from, to, 1);
    }
    if (stale !== 0) throw notLiveError(stale);
    return output.length - before;
  }

  /** Frees its memory. Closing again does nothing. */
  close(): void {
    this.#lifetime.end();
    this.#context = 0;
  }

  /** Closes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  #open(): number {
    if (this.#context === 0) throw new PktError('EBADF', 'the Gso is closed');
    return this.#context;
  }

  /** Throws if the pool was closed, whose memory the kernel would take for slots. */
  #ready(): number {
    poolHandle(this.#pool);
    return this.#open();
  }
}
