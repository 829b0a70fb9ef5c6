// What `pkt info` counts.
import type { Burst, PacketType } from '@pkt/mbuf';
import { Timeline } from './timeline.js';
import { Unparsed } from './unparsed.js';

export interface Traffic {
  packets: number;
  /** On the wire. */
  bytes: number;
}

/** Such as "ipv4/tcp" or "ipv4/vxlan/ipv6/udp". */
function nameOf(type: PacketType): string {
  const { outerNetwork, tunnel, encapsulation = tunnel, network, transport, protocol } = type;
  const upper = transport ?? (protocol === undefined ? undefined : `protocol-${protocol}`);
  return [outerNetwork, encapsulation, network ?? 'other', upper].filter(Boolean).join('/');
}

const MARKS = ['vlan', 'mpls', 'fragment', 'malformed'] as const;
/** The core shares one object among packets of a type, unless crafted traffic has thousands. */
const MOST_TYPES = 1024;

/** The least length of each class of size. As in RMON, full Ethernet frames have one with no longer ones. */
export const SIZE_CLASSES = [0, 64, 128, 256, 512, 1024, 1519];

function sizeClassOf(length: number): number {
  return length >= SIZE_CLASSES[6] ? 6 : Math.max(0, 26 - Math.clz32(length));
}

export class Census {
  readonly total: Traffic = { packets: 0, bytes: 0 };
  readonly marked = { vlan: 0, mpls: 0, fragment: 0, malformed: 0, truncated: 0 };
  /** Packets in each of SIZE_CLASSES. */
  readonly sizes = SIZE_CLASSES.map(() => 0);
  readonly timeline = new Timeline();
  readonly unparsed = new Unparsed();
  capturedBytes = 0;
  largest = 0;
  /** The earliest and the latest timestamp, if any packet has one. */
  start: bigint | undefined;
  end: bigint | undefined;
  readonly #byType = new Map<PacketType, Traffic>();
  readonly #byName = new Map<string, Traffic>();

  add(burst: Burst): void {
    this.unparsed.add(burst);
    let [earliest, latest] = [Infinity, -Infinity];
    for (const packet of burst) {
      const { packetType, wireLength, length } = packet;
      let traffic = this.#byType.get(packetType);
      if (traffic === undefined) this.#byType.set(packetType, (traffic = { packets: 0, bytes: 0 }));
      traffic.packets++;
      traffic.bytes += wireLength;
      this.capturedBytes += length;
      this.largest = Math.max(this.largest, wireLength);
      this.sizes[sizeClassOf(wireLength)]++;
      if (length < wireLength) this.marked.truncated++;
      if (!packet.hasFlag('timestamped')) continue;
      const { time } = packet;
      earliest = Math.min(earliest, time);
      latest = Math.max(latest, time);
      this.timeline.add(time, wireLength);
    }
    // `time` is rounded, and `timestamp` is exact but slow.
    for (const packet of burst) {
      const extreme = packet.time === earliest || packet.time === latest;
      if (extreme && packet.hasFlag('timestamped')) this.#noteTime(packet.timestamp);
    }
    if (this.#byType.size > MOST_TYPES) this.#fold();
  }

  /** Completes the counts, and returns the protocols, most packets first. */
  finish(): [name: string, traffic: Traffic][] {
    this.#fold();
    return [...this.#byName].sort(([, a], [, b]) => b.packets - a.packets);
  }

  #noteTime(timestamp: bigint): void {
    if (this.start === undefined || timestamp < this.start) this.start = timestamp;
    if (this.end === undefined || timestamp > this.end) this.end = timestamp;
  }

  #fold(): void {
    for (const [type, { packets, bytes }] of this.#byType) {
      const name = nameOf(type);
      const named = this.#byName.get(name) ?? { packets: 0, bytes: 0 };
      this.#byName.set(name, named);
      for (const sum of [named, this.total]) {
        sum.packets += packets;
        sum.bytes += bytes;
      }
      for (const mark of MARKS) if (type[mark]) this.marked[mark] += packets;
    }
    this.#byType.clear();
  }
}
