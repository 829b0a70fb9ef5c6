// Writes pcapng. A copy has the byte order of its origin, since nobody can swap the numbers in a
// block or an option that they don't know.
import { Flag, Meta, views } from '@pkt/mbuf/internal';
import type { CaptureBlock } from '../format/block-types.js';
import { decodeBlock, edited, type RawBlock, rawBlockOf } from '../format/blocks.js';
import { putHalf, putTicks, putWord, wordBytes } from '../format/bytes.js';
import { longestOn } from '../format/links.js';
import { encodeBlock, encodeOptions, isFragile } from '../format/options.js';
import { BEFORE_1970, type Clock, nanosecondsOf, sameClock } from '../format/time.js';
import { SINCE_1970, TICK, ticksOf } from '../format/time.js';
import { Block, BlockType, Bound, Code, Enhanced, Note, PacketFlags, Simple } from '../layout.js';
import { Statistics, Trait } from '../layout.js';
import { directionOf, encodedOptionsIn, flagsAmong, isIntact, noteOf } from '../notes/note.js';
import { noteWord, optionsIn, ticksIn } from '../notes/note.js';
import { type Context, fcsIn, frameOf, interfaceOf, linkTypeOf, type Output } from './output.js';
import { portOf, setRoute, timeOf } from './output.js';
import { type Outlet, Sections } from './sections.js';

/** A packet's time on a clock. Undefined if it is out of range, or would lose whole microseconds. */
function ticksOn(clock: Clock, time: bigint, note: number): bigint | undefined {
  const odd = noteWord(note, Note.Traits) & Trait.OddTime;
  if (odd && nanosecondsOf(clock, ticksIn(note)) === time) return ticksIn(note);
  const ticks = ticksOf(clock, time);
  const near = ticks !== undefined && time - nanosecondsOf(clock, ticks) < TICK.microseconds;
  return near ? ticks : undefined;
}

export class PcapngOutput implements Output {
  readonly #context: Context;
  readonly #sections: Sections;

  constructor(context: Context) {
    this.#context = context;
    this.#sections = new Sections(context);
  }

  start(): void {
    this.#sections.listInterfaces();
    if (this.#context.origin?.dialect !== undefined) this.#sections.outletOf(0);
  }

  writePacket(packet: number): number {
    const { spool, snapLengths } = this.#context;
    const sections = this.#sections;
    const [linkType, note, time] = [linkTypeOf(packet), noteOf(packet), timeOf(packet)];
    const traits = noteWord(note, Note.Traits);
    const usual = sections.outletOf(portOf(packet), linkType);
    const { bytes, wireLength } = frameOf(packet, note, fcsIn(traits) || usual.fcs, sections.big);
    const options = this.#optionsOf(packet, note);
    if (bytes.length + options.length > Bound.Record - Enhanced.Data - Block.Trailer) return -1;

    const untimed = (views.i32[(packet + Meta.Flags) >> 2] & Flag.Timestamped) === 0;
    const maybeSimple = traits & Trait.Simple && untimed && usual.id === 0 && options.length === 0;
    if (maybeSimple && this.#writeSimple(usual, bytes, wireLength)) return bytes.length;

    let outlet = usual;
    let ticks = untimed && time === 0n ? 0n : ticksOn(outlet.clock, time, note);
    if (ticks === undefined) {
      outlet = sections.twinOf(usual, time < 0n ? BEFORE_1970 : SINCE_1970);
      ticks = ticksOf(outlet.clock, time);
      if (ticks === undefined) this.#context.count('clampedTimestamps');
    }
    const { fixed, snapLength } = outlet.stated;
    if (fixed && bytes.length > snapLength && !this.#context.unchanged) {
      outlet = sections.twinOf(usual, outlet.clock, longestOn(linkType));
    }
    const admitted = snapLengths.admit(outlet.stated, linkType, bytes.length);
    if (!admitted || bytes.length > longestOn(linkType)) this.#context.count('overlongPackets');

    const { big } = sections;
    const obsolete = traits & Trait.Obsolete && outlet.id <= 0xffff;
    const type = obsolete ? BlockType.Obsolete : BlockType.Enhanced;
    const block = encodeBlock(type, big, Enhanced.Data, bytes, options);
    (obsolete ? putHalf : putWord)(block, Enhanced.Interface, outlet.id, big);
    if (obsolete) putHalf(block, Enhanced.Drops, noteWord(note, Note.Extras), big);
    putTicks(block, Enhanced.TimeHigh, ticks ?? 0n, big);
    putWord(block, Enhanced.Captured, bytes.length, big);
    putWord(block, Enhanced.Original, wireLength, big);
    spool.append(block);
    setRoute(spool.job, packet, { ...usual, snapLength: usual.stated.snapLength });
    return bytes.length;
  }

  copyBlock(block: RawBlock): void {
    const context = this.#context;
    const { type, port, big } = block;
    if (type === BlockType.FragileCustom && !context.unchanged)
      return context.count('droppedBlocks');
    if (type !== BlockType.Section) this.#sections.open(big);
    if (type === BlockType.Interface)
      return void this.#sections.describe(port ?? 0, undefined, block);
    const bytes = context.unchanged ? block.bytes : edited(block);
    if (bytes !== block.bytes) context.count('droppedOptions');
    if (port === undefined) this.writeBlock({ ...block, bytes });
    else this.#copyStatistics({ ...block, bytes }, port);
  }

  encodeBlock(block: CaptureBlock): RawBlock {
    if (block?.kind !== 'section') this.#sections.open();
    return rawBlockOf(block, this.#sections.big, (port) => this.#sections.outletOf(port).clock);
  }

  writeBlock(block: RawBlock): void {
    if (block.type === BlockType.Section) return this.#sections.begin(block);
    let { bytes } = block;
    if (block.port !== undefined) {
      bytes = new Uint8Array(bytes);
      putWord(bytes, Statistics.Interface, this.#sections.outletOf(block.port).id, block.big);
    }
    this.#context.spool.append(bytes);
  }

  forgetPorts(): void {
    this.#sections.forgetPorts();
  }

  finish(): void {
    this.start();
    // libpcap refuses even an empty file unless it has an interface, but a copy is as its origin was.
    if (!this.#sections.described && !this.#context.unchanged) this.#sections.outletOf(0);
    this.#sections.open();
  }

  /** Its times are in its interface's unit, which may have been changed. */
  #copyStatistics(block: RawBlock, port: number): void {
    const { clock } = interfaceOf(this.#context, port);
    if (sameClock(clock, this.#sections.outletOf(port).clock)) return this.writeBlock(block);
    let converted: RawBlock | undefined;
    try {
      const decoded = decodeBlock(block, clock);
      if (decoded.kind === 'statistics') converted = this.encodeBlock(decoded);
    } catch {
      // The new unit can't hold its times.
    }
    if (converted === undefined) this.#context.count('droppedStatistics');
    else this.writeBlock(converted);
  }

  /** False if readers would work out another length, as they do from the snap length. */
  #writeSimple({ stated, described }: Outlet, bytes: Uint8Array, wireLength: number): boolean {
    if (bytes.length !== Math.min(wireLength, stated.snapLength || Infinity)) return false;
    stated.fixed ||= bytes.length < wireLength;
    if (bytes.length > longestOn(described.linkType)) this.#context.count('overlongPackets');
    const block = encodeBlock(BlockType.Simple, this.#sections.big, Simple.Data, bytes);
    putWord(block, Simple.Original, wireLength, this.#sections.big);
    this.#context.spool.append(block);
    return true;
  }

  /** A packet's options, encoded, without those that are no longer true of it. */
  #optionsOf(packet: number, note: number): Uint8Array {
    const { big } = this.#sections;
    const [traits, direction] = [noteWord(note, Note.Traits), directionOf(packet)];
    const staleHash = traits & Trait.Hash && !isIntact(packet, note);
    const read = noteWord(note, Note.Source) !== 0;
    const fragile = traits & Trait.Fragile && read && !this.#context.unchanged;
    if (staleHash || fragile || traits & Trait.Extras) this.#context.count('droppedOptions');
    const turned = (traits & Trait.Direction) !== direction;
    const swapped = ((traits & Trait.Big) !== 0) !== big;
    if (!staleHash && !fragile && !turned && !swapped) return encodedOptionsIn(note);

    let options = optionsIn(note).filter(
      ({ code }) =>
        !(staleHash && code === Number(Code.PacketHash)) && !(fragile && isFragile(code)),
    );
    if (turned) {
      const value = wordBytes(
        ((flagsAmong(options) ?? 0) & ~PacketFlags.Direction) | direction,
        false,
      );
      options = options.filter(({ code }) => code !== Number(Code.PacketFlags));
      options.push({ code: Code.PacketFlags, value });
    }
    return encodeOptions(options, big, BlockType.Enhanced);
  }
}
