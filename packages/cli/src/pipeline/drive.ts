// The loop that moves packets from a source through a pipeline to a sink.
import { type Burst, now } from '@pkt/mbuf';
import { Tracepoint } from '@pkt/trace/point';
import type { Pipeline } from './pipeline.js';

/** How long after a stop the packets under way may take to come out. */
const GRACE = 1e9;
/** Passes between the turns that the event loop gets for signals, timers and queries. */
const PASSES_PER_TURN = 64;

export interface Source {
  /** No more packets will come. */
  readonly ended: boolean;
  /** Nanoseconds without input after which the stages should hold nothing back. */
  readonly patience: number;
  /** The last `poll` left nothing behind, and the stages shouldn't wait for more. */
  readonly drained?: boolean;
  /** Adds the packets that are there now to a burst, and returns how many. */
  poll(burst: Burst): number;
  /** Resolves when `poll` is worth calling again, or `ended` has changed. */
  wait(signal: AbortSignal): Promise<unknown>;
  /** Stands in for `wait` while the pipeline is empty. It blocks the thread, so it must be brief. */
  block?(): void;
}

/** Takes all of a burst's packets. */
export type Sink = (burst: Burst) => Promise<unknown> | void;

/** Sleeps until the first of several waits ends, while the others go on for the next sleep. */
class Sleeper {
  readonly #pending = new Set<object>();
  readonly #cancel = new AbortController();
  #wake: () => void = () => undefined;
  #failure: { error: unknown } | undefined;

  readonly wake = (): void => this.#wake();

  watch(target: Partial<Pick<Source, 'wait'>>): void {
    if (target.wait === undefined || this.#pending.has(target)) return;
    this.#pending.add(target);
    const finish = (): void => {
      this.#pending.delete(target);
      this.#wake();
    };
    target.wait(this.#cancel.signal).then(finish, (error: unknown) => {
      this.#failure ??= { error };
      finish();
    });
  }

  async sleep(timeout: number): Promise<void> {
    const timer = timeout === Infinity ? undefined : setTimeout(this.wake, timeout / 1e6);
    if (this.#failure === undefined) await new Promise<void>((resolve) => (this.#wake = resolve));
    clearTimeout(timer);
    if (this.#failure !== undefined) throw this.#failure.error;
  }

  /** Gives the event loop one turn. */
  async yield(): Promise<void> {
    await new Promise(setImmediate);
    if (this.#failure !== undefined) throw this.#failure.error;
  }

  close(): void {
    this.#cancel.abort();
  }
}

/**
 * Runs until the source has ended, or `stop` is aborted, and the pipeline is empty. A stop gives up
 * on packets that a worker is slow to return: they stay in the pipeline.
 */
export async function drive(
  source: Source,
  pipeline: Pipeline,
  sink: Sink,
  stop: AbortSignal,
): Promise<void> {
  const received = new Tracepoint({ name: 'pkt.receive', fields: [['packets', 'u32']] });
  const transmitted = new Tracepoint({ name: 'pkt.transmit', fields: [['packets', 'u32']] });
  const { input, output } = pipeline;
  const sleeper = new Sleeper();
  let polling = true;
  let giveUpAt = Infinity;
  const onStop = (): void => {
    giveUpAt = now() + GRACE;
    sleeper.wake();
  };
  if (stop.aborted) onStop();
  stop.addEventListener('abort', onStop);

  try {
    for (let passes = 0, flushAt = Infinity; giveUpAt === Infinity || now() < giveUpAt;) {
      const hungry = polling && input.length === 0;
      const count = hungry ? source.poll(input) : 0;
      // After a stop, one more poll fetches what the source has received already.
      if (source.ended || (hungry && stop.aborted)) polling = false;
      if (count > 0) received.emit(count);
      if (count > 0 || !hungry) flushAt = Infinity;
      else if (flushAt === Infinity) flushAt = now() + source.patience;
      const idle = !polling || source.drained === true;
      const flush = idle || (flushAt !== Infinity && now() >= flushAt);

      const moved = pipeline.advance(flush);
      if (output.length > 0) {
        transmitted.emit(output.length);
        const sent = sink(output);
        if (sent !== undefined) await sent;
      }
      if (moved || count > 0) {
        if (++passes % PASSES_PER_TURN === 0) await sleeper.yield();
        continue;
      }

      const holding = pipeline.length > 0;
      if (!polling && !holding) return;
      for (const stage of pipeline.stages) sleeper.watch(stage);
      if (!holding && source.block !== undefined) {
        await sleeper.yield();
        source.block();
        continue;
      }
      if (hungry && polling) sleeper.watch(source);
      await sleeper.sleep(Math.min(giveUpAt, holding && !flush ? flushAt : Infinity) - now());
    }
  } finally {
    stop.removeEventListener('abort', onStop);
    sleeper.close();
  }
}
