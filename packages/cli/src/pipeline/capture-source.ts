import { Burst } from '@pkt/mbuf';
import type { CaptureReader } from '@pkt/pcap';
import type { Source } from './drive.js';
import type { Pipeline } from './pipeline.js';
import { BURST_SIZE } from './stage.js';

const RETRY_MS = 1;

/** Feeds a pipeline from a capture. A fault in the capture ends it, and is kept in `failure`. */
export class CaptureSource implements Source {
  readonly patience: number;
  failure: Error | undefined;
  readonly #reader: CaptureReader;
  readonly #pipeline: Pipeline;
  readonly #received = new Burst(BURST_SIZE);
  #exhausted = false;

  /** `patience` applies to a pipe. A file never needs it, so its output is the same on every run. */
  constructor(reader: CaptureReader, pipeline: Pipeline, patience: number) {
    this.#reader = reader;
    this.#pipeline = pipeline;
    this.patience = reader.size === undefined ? patience : Infinity;
  }

  get ended(): boolean {
    return this.#exhausted && this.#received.length === 0;
  }

  /** Packets that have been read but not polled. */
  get length(): number {
    return this.#received.length;
  }

  poll(burst: Burst): number {
    return this.#received.moveTo(burst);
  }

  async wait(): Promise<void> {
    try {
      this.#exhausted = (await this.#reader.receive(this.#received)) === 0;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOBUFS' && this.#pipeline.busy) {
        return new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      }
      this.failure = error as Error;
      this.#exhausted = true;
    }
  }
}
