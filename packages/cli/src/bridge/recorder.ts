// --capture: a copy of what is forwarded, with each packet under the device that it came from.
import { Burst, Mempool } from '@pkt/mbuf';
import type { CaptureWriter } from '@pkt/pcap';
import type { Tap } from '@pkt/tap';
import { createOutput } from '../output.js';
import { BURST_SIZE } from '../pipeline/stage.js';

const LINK_TYPES = { tap: 1, tun: 101 };
/** As many as a packet can have segments, so that there is always room for one clone. */
const CLONE_SLOTS = 65535;

export class Recorder {
  readonly writer: CaptureWriter;
  readonly #options = {
    pool: new Mempool({ name: 'capture', count: CLONE_SLOTS, dataRoom: 0, headroom: 0 }),
  };
  readonly #clones = new Burst(BURST_SIZE);

  private constructor(writer: CaptureWriter) {
    this.writer = writer;
  }

  /** The devices must be the process's first ports, so that their ids number the interfaces. */
  static async start(path: string, taps: readonly Tap[], signal: AbortSignal): Promise<Recorder> {
    const interfaces = taps.map(({ name, type }) => ({
      name,
      linkType: LINK_TYPES[type],
      snapLength: 0,
    }));
    return new Recorder(await createOutput(path, { interfaces }, signal));
  }

  /** The packets stay in the burst. */
  async record(burst: Burst): Promise<void> {
    for (let index = 0; index < burst.length;) {
      const clone = burst.at(index).clone(this.#options);
      if (clone !== undefined) {
        this.#clones.push(clone);
        index++;
      }
      if (clone === undefined || index === burst.length) await this.writer.transmit(this.#clones);
    }
  }

  async close(): Promise<void> {
    this.#clones.close();
    await this.writer.close();
  }
}
