// Writes pcap, and counts all that it can't hold.
import { PktError } from '@pkt/mbuf';
import { views } from '@pkt/mbuf/internal';
import type { CaptureBlock } from '../format/block-types.js';
import { decodeSection, encodeSection, type RawBlock, rawBlockOf } from '../format/blocks.js';
import { putWord } from '../format/bytes.js';
import { type CaptureInterface, fcsOf, timed } from '../format/interfaces.js';
import { longestOn } from '../format/links.js';
import { describeDialect, type Dialect, dialectFor, slackOf } from '../format/pcap.js';
import { type Clock, isFinerThanNanoseconds, SECOND, SINCE_1970, TICK } from '../format/time.js';
import { BlockType, Bound, Code, FileHeader, Job, Note, Rec, Trait } from '../layout.js';
import { directionOf, noteOf, noteWord, ticksIn } from '../notes/note.js';
import { clearRoutes, type Context, fcsIn, frameOf, interfaceOf, linkTypeOf } from './output.js';
import { type Output, portOf, setRoute, timeOf } from './output.js';
import type { Stated } from './snap-lengths.js';

const { i32, u8 } = views;
/** The last nanosecond of the last second that 32 bits can hold. */
const LATEST = 2n ** 32n * SECOND - 1n;

interface Header extends Dialect {
  readonly linkType: number;
  readonly clock: Clock;
  readonly tick: bigint;
  readonly fcs: number;
  readonly slack: number;
  readonly stated: Stated;
}

function saysMoreThanPcap({ name, description, options = [] }: CaptureInterface): boolean {
  const others = options.some(({ code }) => code !== Number(Code.FcsLength));
  return others || name !== undefined || description !== undefined;
}

export class PcapOutput implements Output {
  readonly #context: Context;
  #header: Header | undefined;
  #sections = 0;
  #interfaces = 0;

  constructor(context: Context) {
    this.#context = context;
    if (context.section === undefined) return;
    const bytes = encodeSection({ ...context.section, kind: 'section' }, false);
    this.#dropSection({ type: BlockType.Section, bytes, big: false });
    this.#sections = 0;
  }

  /** The first packet decides the link type, so that idle interfaces of other types do no harm. */
  start(): void {}

  writePacket(packet: number): number {
    const context = this.#context;
    const linkType = linkTypeOf(packet);
    const header = (this.#header ??= this.#writeHeader(portOf(packet), linkType));
    if (linkType !== header.linkType) {
      throw new PktError(
        'ENOTSUP',
        `cannot write ${context.label}: the packets have link types ${header.linkType} and ` +
          `${linkType}, and a pcap file holds only one; write pcapng instead`,
      );
    }
    const { big, recordSize, fcs, stated } = header;
    const note = noteOf(packet);
    const { bytes, wireLength } = frameOf(packet, note, fcs, big);
    if (recordSize + bytes.length > Number(Bound.Record)) return -1;
    const admitted = context.snapLengths.admit(stated, linkType, bytes.length - header.slack);
    if (!admitted || bytes.length > longestOn(linkType)) context.count('overlongPackets');

    const record = new Uint8Array(recordSize);
    const ticks = this.#ticksOf(packet, note, header.tick);
    putWord(record, Rec.Seconds, Number(ticks >> 32n), big);
    putWord(record, Rec.Fraction, Number(ticks & 0xffff_ffffn), big);
    putWord(record, Rec.Captured, bytes.length, big);
    putWord(record, Rec.Original, wireLength, big);
    const traits = noteWord(note, Note.Traits);
    const extras = recordSize - Rec.Size;
    if (traits & Trait.Extras)
      record.set(u8.subarray(note + Note.Extras, note + Note.Extras + extras), Rec.Size);
    const drops = traits & Trait.Obsolete && noteWord(note, Note.Extras) !== 0;
    const lost = traits & Trait.Others || (traits & Trait.Extras && extras === 0) || drops;
    if (lost || directionOf(packet) !== 0 || fcsIn(traits) > fcs) context.count('droppedOptions');
    if (traits & Trait.Comments) context.count('droppedComments');
    context.spool.append(record);
    context.spool.append(bytes);
    setRoute(context.spool.job, packet, { ...header, id: 0, snapLength: stated.snapLength });
    return bytes.length;
  }

  copyBlock(block: RawBlock): void {
    const { type, port } = block;
    if (type !== BlockType.Interface) return this.writeBlock(block);
    this.#dropInterface(interfaceOf(this.#context, port ?? 0).described);
  }

  encodeBlock(block: CaptureBlock): RawBlock {
    return rawBlockOf(block, false, () => SINCE_1970);
  }

  writeBlock(block: RawBlock): void {
    if (block.type === BlockType.Section) this.#dropSection(block);
    else if (block.type === BlockType.Secrets) this.#context.count('droppedSecrets');
    else if (block.type === BlockType.Names) this.#context.count('droppedNames');
    else if (block.type === BlockType.Statistics) this.#context.count('droppedStatistics');
    else this.#context.count('droppedBlocks');
  }

  forgetPorts(): void {
    clearRoutes(this.#context.spool.job);
  }

  finish(): void {
    for (const described of this.#context.interfaces) this.#dropInterface(described);
    this.#header ??= this.#writeHeader(0, undefined);
  }

  #dropSection(block: RawBlock): void {
    const { comments = [], options = [], hardware, os, application } = decodeSection(block);
    const described = options.length > 0 || (hardware ?? os ?? application) !== undefined;
    if (this.#sections++ > 0 || described) this.#context.count('droppedSections');
    this.#context.count('droppedFileComments', comments.length);
  }

  #dropInterface(link: CaptureInterface): void {
    if (this.#interfaces++ > 0 || saysMoreThanPcap(link)) this.#context.count('droppedInterfaces');
  }

  #writeHeader(port: number, wanted: number | undefined): Header {
    const { origin, interfaces, spool, snapLengths, unchanged } = this.#context;
    const { described } = interfaceOf(this.#context, port, wanted);
    const model = origin?.dialect;
    // The one unit must also do for the interfaces that are yet to come.
    const merges = origin === undefined ? interfaces.length > 1 : model === undefined;
    const own = merges ? undefined : described.precision;
    const precision = this.#context.precision ?? own ?? 'nanoseconds';
    const big = origin?.big ?? false;
    // 0 isn't allowed here, though some files have it.
    const limited = model !== undefined || described.snapLength !== 0;
    const link = limited ? described : { ...described, snapLength: longestOn(described.linkType) };
    const kept = model !== undefined && unchanged ? 'surely' : 'maybe';
    const stated = snapLengths.state(link, FileHeader.SnapLength, big, origin ? kept : 'no');
    const dialect = dialectFor({ ...link, snapLength: stated.snapLength }, precision, big, model);
    spool.append(dialect.header);
    i32[(spool.job + Job.BigEndian) >> 2] = Number(big);
    i32[(spool.job + Job.RecordSize) >> 2] = dialect.recordSize;
    const written = describeDialect(dialect);
    return {
      ...dialect,
      ...{ linkType: link.linkType, clock: timed(written).clock, tick: BigInt(TICK[precision]) },
      ...{ fcs: fcsOf(written), slack: slackOf(dialect), stated },
    };
  }

  /** The seconds in the high half, and the fraction in the low one. */
  #ticksOf(packet: number, note: number, tick: bigint): bigint {
    const { origin } = this.#context;
    let time = timeOf(packet);
    if (
      noteWord(note, Note.Traits) & Trait.OddTime &&
      noteWord(note, Note.Source) === origin?.source
    ) {
      const ticks = ticksIn(note);
      const { clock } = interfaceOf(this.#context, portOf(packet));
      if (origin.dialect === undefined) {
        if (isFinerThanNanoseconds(clock, ticks)) this.#context.count('roundedTimestamps');
      } else if ((ticks >> 32n) * SECOND + (ticks & 0xffff_ffffn) * tick === time) {
        return ticks;
      }
    }
    if (time < 0n || time > LATEST) {
      this.#context.count('clampedTimestamps');
      time = time < 0n ? 0n : LATEST;
    }
    return ((time / SECOND) << 32n) | ((time % SECOND) / tick);
  }
}
