// Encodes packets into a spool. The kernel writes them, and this all that is rare.
import { PktError } from '@pkt/mbuf';
import { List, Meta, notLiveError, views } from '@pkt/mbuf/internal';
import { commentField, encodedComments } from './comments.js';
import type { CaptureFormat, CaptureInterface, CapturePrecision } from './headers.js';
import { encodeFileHeader, encodeInterface, encodeSection } from './headers.js';
import { LINKTYPE_ETHERNET, TICK } from './headers.js';
import { kernel } from './job.js';
import { Job, Stop, Writing } from './layout.js';
import type { Spool } from './spool.js';

const { i32, u16 } = views;
const { writePcap, writePcapng } = kernel;
const UNDECIDED = -1;

export interface Encoding {
  readonly label: string;
  readonly format: CaptureFormat;
  /** Undefined for each interface's own. */
  readonly precision: CapturePrecision | undefined;
  /** By port. The list may grow. */
  readonly interfaces: readonly CaptureInterface[];
}

/** As Meta.Port and Meta.LinkType read together. */
const keyOf = (port: number, linkType: number): number => port | (linkType << 16);

export class Encoder {
  readonly #spool: Spool;
  readonly #encoding: Encoding;
  /** The number in the file of each pair of port and link type. */
  readonly #ids = new Map<number, number>();
  /** Nanoseconds in the unit of each interface that has been written. */
  readonly #ticks: number[] = [];
  #copied = 0;

  constructor(spool: Spool, encoding: Encoding) {
    this.#spool = spool;
    this.#encoding = encoding;
    i32[(spool.job + Job.CommentField) >> 2] = commentField().offset;
    i32[(spool.job + Writing.LinkType) >> 2] = UNDECIDED;
    if (encoding.format === 'pcap') return;
    spool.append(encodeSection());
    this.#copyInterfaces();
  }

  /** Takes packets from a burst. Returns 0 once it is empty, or the bytes that the next needs. */
  encode(burst: number): number {
    const { job } = this.#spool;
    for (;;) {
      const stop: Stop =
        this.#encoding.format === 'pcap' ? writePcap(job, burst) : writePcapng(job, burst);
      if (stop === Stop.Done) return 0;
      if (stop === Stop.Buffer) return i32[(job + Job.Detail) >> 2];
      const packet = i32[(burst + List.Items) >> 2];
      if (stop === Stop.Stale) throw notLiveError(packet);
      if (stop === Stop.Comments) this.#offerComments(packet);
      else this.#meet(u16[(packet + Meta.Port) >> 1], u16[(packet + Meta.LinkType) >> 1]);
    }
  }

  /** Writes the headers that no packet has asked for. */
  finish(): void {
    const { format, interfaces } = this.#encoding;
    if (format === 'pcapng') this.#copyInterfaces();
    // libpcap refuses even an empty pcapng file unless it has an interface.
    if (this.#ticks.length === 0) this.#meet(0, interfaces[0]?.linkType ?? LINKTYPE_ETHERNET);
  }

  #meet(port: number, linkType: number): void {
    const known = this.#encoding.interfaces.at(port);
    const link = known?.linkType === linkType ? known : { linkType, snapLength: 0 };
    if (this.#encoding.format === 'pcap') return this.#startPcap(link);
    this.#copyInterfaces();
    const key = keyOf(port, linkType);
    const id = this.#ids.get(key) ?? this.#describe(port, link);
    const entry = this.#spool.job + Writing.Cache + (port % Writing.Entries) * Writing.EntrySize;
    i32[(entry + Writing.EntryKey) >> 2] = key;
    i32[(entry + Writing.EntryId) >> 2] = id + 1;
    i32[(entry + Writing.EntryTick) >> 2] = this.#ticks[id];
  }

  /** The first packet decides the link type, so that idle interfaces of other types do no harm. */
  #startPcap(link: CaptureInterface): void {
    const field = (this.#spool.job + Writing.LinkType) >> 2;
    if (i32[field] !== UNDECIDED) {
      throw new PktError(
        'ENOTSUP',
        `cannot write ${this.#encoding.label}: the packets have link types ${i32[field]} and ` +
          `${link.linkType}, and a pcap file holds only one; write pcapng instead`,
      );
    }
    const precision = this.#precisionOf(link);
    this.#spool.append(encodeFileHeader(link, precision));
    i32[(this.#spool.job + Job.Tick) >> 2] = TICK[precision];
    i32[field] = link.linkType;
    this.#ticks.push(TICK[precision]);
  }

  #precisionOf(link: CaptureInterface): CapturePrecision {
    return this.#encoding.precision ?? link.precision ?? 'nanoseconds';
  }

  /** Describes the model's interfaces in their order, used or not, so that they keep their numbers. */
  #copyInterfaces(): void {
    const { interfaces } = this.#encoding;
    for (; this.#copied < interfaces.length; this.#copied++) {
      this.#describe(this.#copied, interfaces[this.#copied]);
    }
  }

  #describe(port: number, link: CaptureInterface): number {
    const precision = this.#precisionOf(link);
    this.#spool.append(encodeInterface(link, precision));
    this.#ids.set(keyOf(port, link.linkType), this.#ticks.length);
    return this.#ticks.push(TICK[precision]) - 1;
  }

  #offerComments(packet: number): void {
    const { job } = this.#spool;
    const options = encodedComments(packet);
    if (options === undefined) {
      views.f64[(packet + commentField().offset) >> 3] = 0;
      i32[(job + Job.DroppedComments) >> 2]++;
    } else {
      i32[(job + Job.Options) >> 2] = options.byteOffset;
      i32[(job + Job.OptionsEnd) >> 2] = options.byteOffset + options.length;
    }
  }
}
