// Reads a capture once and counts what is in it, in the same memory whatever its size.
import type { Burst, Mbuf, PacketType } from '@pkt/mbuf';
import { Sketch } from '@pkt/member/experimental';
import { classify, decodeFlowKey, type Flow, type UnparsedReason, whyUnparsed } from '@pkt/net';
import { type CaptureBlock, type CaptureReader, getComments, openCapture } from '@pkt/pcap';
import { pipeline } from '@pkt/pipeline';
import { type Job, runJob } from './job.js';
import { Timeline } from './timeline.js';

/** A sketch finds the heaviest of any number of flows in 3 MB, for counts that may be a little high. */
const SKETCH = { topK: 10, rankBy: 'bytes', errorRate: 0.0001 } as const;
const MOST_REMARKS = 20;
const LONGEST_REMARK = 500;

export interface Traffic {
  packets: number;
  /** On the wire. */
  bytes: number;
}

const NAMES = { ipv4: 'IPv4', ipv6: 'IPv6', icmpv6: 'ICMP', gtpu: 'GTP-U', ipip: 'IP' };
const spell = (name: string): string => NAMES[name as keyof typeof NAMES] ?? name.toUpperCase();

function protocolOf(type: PacketType): string {
  const { network, transport, protocol, tunnel, encapsulation = tunnel } = type;
  const layers = [network === undefined ? 'Other' : spell(network)];
  if (protocol !== undefined) layers.push(transport ? spell(transport) : `protocol ${protocol}`);
  if (encapsulation !== undefined) layers.push('in', spell(encapsulation));
  return layers.join(' ');
}

/** Text from the capture: the start of the first few pieces, and how many more there are. */
export class Remarks {
  readonly first: [about: string, text: string][] = [];
  more = 0;

  add(about: string, text: string): void {
    const end = text.length > LONGEST_REMARK ? '…' : '';
    if (this.first.length === MOST_REMARKS) this.more++;
    else this.first.push([about, text.slice(0, LONGEST_REMARK) + end]);
  }
}

export class Survey {
  readonly total: Traffic = { packets: 0, bytes: 0 };
  readonly protocols = new Map<string, Traffic>();
  readonly timeline = new Timeline();
  readonly unparsed: Partial<Record<UnparsedReason, number>> = {};
  readonly interfaces = new Remarks();
  readonly comments = new Remarks();
  flows: (Flow & Traffic)[] = [];
  format = '';
  flowless = 0;
  snapped = 0;
  untimed = 0;
  clamped = 0;
  secrets = 0;
  /** Why the file wasn't read to its end. */
  unfinished: string | undefined;
  /** Packets of one type share a `packetType`, so its name is made once. */
  readonly #byType = new WeakMap<PacketType, Traffic>();

  static async of(job: Job): Promise<Survey> {
    const survey = new Survey();
    using sketch = new Sketch(SKETCH);
    const from = await openCapture(job.file, { onBlock: (block) => survey.#addBlock(block) });
    const add = (burst: Burst): void => {
      survey.flowless += burst.length - sketch.addBulk(burst);
      for (const packet of burst) survey.#add(packet);
    };
    survey.unfinished = await runJob(job, from, pipeline({ from, stages: [classify, add] }));
    survey.flows = sketch
      .top()
      .map(({ key, ...traffic }) => ({ ...decodeFlowKey(key), ...traffic }));
    survey.#describe(from);
    return survey;
  }

  #add(packet: Mbuf): void {
    const { packetType, wireLength } = packet;
    const protocol = this.#byType.get(packetType) ?? this.#addType(packetType);
    protocol.packets++;
    protocol.bytes += wireLength;
    this.total.packets++;
    this.total.bytes += wireLength;

    if (packet.hasFlag('timestamped')) this.timeline.add(packet.timestamp, wireLength);
    else this.untimed++;
    if (packet.length < wireLength) this.snapped++;
    const reason = whyUnparsed(packet);
    if (reason !== undefined) this.unparsed[reason] = (this.unparsed[reason] ?? 0) + 1;
    for (const text of getComments(packet)) this.comments.add(`Packet ${this.total.packets}`, text);
  }

  #addType(type: PacketType): Traffic {
    const name = protocolOf(type);
    const traffic = this.protocols.get(name) ?? { packets: 0, bytes: 0 };
    this.protocols.set(name, traffic);
    this.#byType.set(type, traffic);
    return traffic;
  }

  #addBlock(block: CaptureBlock): void {
    if (block.kind === 'secrets') this.secrets++;
    if (block.kind === 'section')
      for (const text of block.comments ?? []) this.comments.add('File', text);
  }

  #describe({ format, compression, interfaces, stats }: CaptureReader): void {
    this.format = compression === undefined ? format : `${format}, ${compression}`;
    this.clamped = stats.extra.clampedTimestamps;
    interfaces.forEach(({ name, description, linkType }, index) => {
      const parts = [name, description, `link type ${linkType}`];
      this.interfaces.add(`Interface ${index}`, parts.filter(Boolean).join(', '));
    });
  }
}
