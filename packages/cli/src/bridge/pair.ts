// Two devices as the source and the sink of one pipeline. A packet's `port` says where it came from.
import { Burst, type Mbuf } from '@pkt/mbuf';
import { Tap } from '@pkt/tap';
import type { Source } from '../pipeline/drive.js';
import { BURST_SIZE } from '../pipeline/stage.js';

/** What one poll takes from a device at most, so that it is written while still in the CPU's cache. */
const POLL_PACKETS = 64;
const POLL_BYTES = 256 * 1024;
/** Packets between looks at the bytes. */
const STEP = 4;
/** The longest that signals, timers and telemetry's handlers wait for an idle bridge. */
const BRIEFLY = { timeout: 20e6 };

export class Pair implements Source {
  readonly patience = 0;
  drained = false;
  /** Packets that were dropped because a worker gave them a `port` that is neither device's. */
  unknownPort = 0;
  readonly taps: readonly Tap[];
  readonly #outgoing = [new Burst(BURST_SIZE), new Burst(BURST_SIZE)];
  readonly #arrivals = new Burst(STEP);

  constructor(taps: readonly Tap[]) {
    this.taps = taps;
  }

  get ended(): boolean {
    return this.taps[0].ended || this.taps[1].ended;
  }

  /** The device that a packet is bound for. */
  destinationOf(packet: Mbuf): Tap | undefined {
    const { port } = packet;
    if (port === this.taps[0].counters.id) return this.taps[1];
    return port === this.taps[1].counters.id ? this.taps[0] : undefined;
  }

  poll(burst: Burst): number {
    const before = burst.length;
    const firstIsDrained = this.#receive(this.taps[0], burst);
    this.drained = this.#receive(this.taps[1], burst) && firstIsDrained;
    return burst.length - before;
  }

  wait(signal: AbortSignal): Promise<unknown> {
    return Tap.waitForPackets(this.taps, { signal });
  }

  /** Waking from this takes a packet about 80 µs less than waking through the event loop. */
  block(): void {
    Tap.waitForPacketsSync(this.taps, BRIEFLY);
  }

  /** Takes all of a burst's packets. It makes a promise only if a device has no room. */
  transmit(burst: Burst): Promise<void> | void {
    const outgoing = this.#outgoing;
    for (const packet of burst) {
      const tap = this.destinationOf(packet);
      if (tap !== undefined) {
        outgoing[tap === this.taps[0] ? 0 : 1].push(packet);
      } else {
        packet.free();
        this.unknownPort++;
      }
    }
    burst.clear();
    if (outgoing[0].length > 0) this.taps[0].tryTransmit(outgoing[0]);
    if (outgoing[1].length > 0) this.taps[1].tryTransmit(outgoing[1]);
    return outgoing[0].length + outgoing[1].length === 0 ? undefined : this.#transmitRest();
  }

  close(): void {
    for (const burst of [...this.#outgoing, this.#arrivals]) burst.close();
  }

  async #transmitRest(): Promise<void> {
    await Promise.all(this.taps.map((tap, side) => tap.transmit(this.#outgoing[side])));
  }

  /** Returns whether the device had no more to give. */
  #receive(tap: Tap, burst: Burst): boolean {
    const arrivals = this.#arrivals;
    for (
      let packets = 0, bytes = 0;
      packets < POLL_PACKETS && bytes < POLL_BYTES;
      packets += STEP
    ) {
      const count = tap.tryReceive(arrivals, burst.room);
      bytes += arrivals.byteLength;
      arrivals.moveTo(burst);
      if (count < STEP) return true;
    }
    return false;
  }
}
