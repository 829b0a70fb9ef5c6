import type { Gso, GsoOptions } from '@pkt/gso';
import { Burst, type Mbuf, Mempool } from '@pkt/mbuf';
import { Flag, invalid, List, Meta, views } from '@pkt/mbuf/internal';
import { fixChecksums } from '@pkt/net';
import type { Output } from '../options.js';
import type { Counts, Stage, StageContext, Tally } from '../stage.js';

const { i32, u16 } = views;

/**
 * Slots hold only references to payload, and headers as long as any that can be merged. They take at
 * most a sixth of a small heap, such as a phone's browser may give.
 */
const POOL = { count: Math.min(16384, views.u8.length >> 13), dataRoom: 1024 };

/**
 * How to {@link cut}: the options of `@pkt/gso`, of which `pool` may be left out.
 * @public
 */
export interface CutOptions extends Partial<GsoOptions> {
  /** The stage's name. Default `gso`. */
  name?: string;
}

class Cut implements Stage {
  readonly name: string;
  readonly #options: Partial<GsoOptions>;
  #gso: Gso | undefined;
  #pool: Mempool | undefined;
  #added = 0;

  constructor({ name = 'gso', ...options }: CutOptions) {
    this.name = name;
    this.#options = options;
  }

  get stats(): Counts {
    if (this.#gso === undefined) return {};
    const { segmented, segments, trimmedBytes, unparsed, refused } = this.#gso.stats;
    return { segmented, segments, trimmedBytes, unparsed, refused };
  }

  get tally(): Tally {
    return { added: this.#added };
  }

  async start(): Promise<void> {
    const { Gso } = await import('@pkt/gso');
    const pool = this.#options.pool ?? (this.#pool = new Mempool(POOL));
    this.#gso = new Gso({ ...this.#options, pool });
  }

  step(input: Burst, output: Burst): void {
    if (input.length === 0) return;
    const before = input.length + output.length;
    this.#gso!.segmentBurst(input, output);
    this.#added += input.length + output.length - before;
  }

  close(): void {
    this.#gso?.close();
    // A port that was left open may still have segments.
    if (this.#pool?.inUse === 0) this.#pool.close();
  }
}

/**
 * A stage that cuts packets that are too large, and passes on unchanged those that it can't cut.
 * @public
 */
export function cut(options: CutOptions = {}): Stage {
  if (typeof options !== 'object' || options === null) {
    throw invalid('the options of cut', 'an object', options);
  }
  return new Cut(options);
}

function passesWhole(packet: Mbuf, port: Output | undefined): boolean {
  if (port?.accepts === undefined || packet.segmentSize === 0) return true;
  if (packet.hasFlag('segment-tcp') || packet.hasFlag('segment-udp')) return port.accepts(packet);
  // A datagram that was merged from fragments. No offload would fragment it again.
  const link = packet.outerL3Length > 0 ? packet.outerL2Length : packet.l2Length;
  return packet.length - link <= (port.counters?.mtu || Infinity);
}

/** Whether no packet stands for several or has a checksum to finish, as in most bursts. */
function isPlain(burst: Burst): boolean {
  const first = (burst.handle + List.Items) >> 2;
  let found = 0;
  for (let item = first + burst.length - 1; item >= first; item--) {
    const packet = i32[item];
    found |= i32[(packet + Meta.Flags) >> 2] & (Flag.ChecksumPartial | Flag.ChecksumStale);
    found |= u16[(packet + Meta.SegmentSize) >> 1];
  }
  return found === 0;
}

class Fit implements Stage {
  readonly name = 'fit';
  /** A device finishes partial checksums, or has the kernel do it, so no payload need be summed. */
  readonly #cut = new Cut({ name: this.name, checksums: 'partial' });
  #large: Burst | undefined;

  get length(): number {
    return this.#large?.length ?? 0;
  }

  get stats(): Counts {
    return this.#cut.stats;
  }

  get tally(): Tally {
    return this.#cut.tally;
  }

  start(): Promise<void> {
    this.#large = new Burst(1);
    return this.#cut.start();
  }

  step(input: Burst, output: Burst, { destinationOf }: StageContext): void {
    const large = this.#large!;
    if (large.length === 0 && isPlain(input)) return void input.moveTo(output);
    const ready = output.length;
    for (;;) {
      this.#cut.step(large, output);
      const { length } = input;
      if (large.length > 0 || length === 0) break;
      let whole = 0;
      for (; whole < length; whole++) {
        const packet = input.at(whole);
        if (!passesWhole(packet, destinationOf(packet))) break;
      }
      if (input.moveTo(output, whole) < whole) break;
      input.moveTo(large);
    }
    for (let index = ready, end = output.length; index < end; index++) {
      const packet = output.at(index);
      if (!packet.hasFlag('checksum-partial') && !packet.hasFlag('checksum-stale')) continue;
      if (destinationOf(packet)?.accepts?.(packet) === false) fixChecksums(packet);
    }
  }

  close(): void {
    this.#large?.close();
    this.#cut.close();
  }
}

/**
 * A stage that makes each packet one that its destination `accepts`: it cuts a large one back into
 * those that it stands for, and finishes a partial checksum. A pipeline adds one at its end by itself
 * when an output has `accepts`, so name it only to put stages after it.
 * @public
 */
export function fit(): Stage {
  return new Fit();
}
