// Parses what is in a window. The kernel takes the packets, and this all that is rare.
import type { PktError } from '@pkt/mbuf';
import {
  allocateBytes,
  allocateOwnedBlock,
  copyIn,
  copyOut,
  core,
  forEachPiece,
  freeBlock,
} from '@pkt/mbuf/internal';
import { List, Meta, views } from '@pkt/mbuf/internal';
import type { CaptureBlock } from '../format/block-types.js';
import { decodeBlock } from '../format/blocks.js';
import { half, word } from '../format/bytes.js';
import { describeForeign } from '../format/foreign.js';
import { type CaptureFormat, decodeInterface, fcsOf, timed } from '../format/interfaces.js';
import type { TimedInterface } from '../format/interfaces.js';
import { longestOn, SWAPS } from '../format/links.js';
import { countOptions } from '../format/options.js';
import {
  byteOrderOf,
  describeDialect,
  DGUX_VERSION,
  dialectOf,
  lengthsOf,
} from '../format/pcap.js';
import { RESOLUTION, SECOND, TICK, ticksPerSecond } from '../format/time.js';
import { kernel } from '../job.js';
import { Block, BlockType, Bound, Description, FileHeader, Job, Link } from '../layout.js';
import { PacketFlags, Reading, Section, Statistics, Stop, Trait } from '../layout.js';
import { noteFields, turnPage } from '../notes/log.js';
import { bytesOf } from '../notes/note.js';
import type { Origin } from './origin.js';
import type { Window } from './window.js';

const { i32, u16, u32, i64, f64 } = views;
const { readPcap, readPcapng } = kernel;
const MAGIC_SIZE = 4;

function describeDamage(stop: Stop, detail: number): string {
  if (stop === Stop.RecordLength) return `a record claims an absurd length, ${detail} bytes`;
  if (stop === Stop.BlockLength) return `a block claims an absurd length, ${detail} bytes`;
  if (stop === Stop.BlockTrailer) return `a block ends with another length, ${detail} bytes`;
  if (stop === Stop.PacketLength) return `a packet of ${detail} bytes doesn't fit its block`;
  if (stop === Stop.OptionLength) return "an option doesn't fit its block";
  if (stop === Stop.OptionCount) return `a block may have at most ${Bound.Options} options`;
  return `a packet names interface ${detail}, which its section doesn't describe`;
}

function writeLink(link: number, { described, clock }: TimedInterface, big: boolean): void {
  const { resolution, offset } = clock;
  const binary = resolution >= Link.BinaryResolution;
  const factor = binary ? 0n : 10n ** BigInt(Math.abs(RESOLUTION.nanoseconds - resolution));
  const odd = resolution > RESOLUTION.nanoseconds ? Trait.OddTime : 0;
  u16[(link + Link.Type) >> 1] = described.linkType;
  u16[(link + Link.Swaps) >> 1] = Number(big && described.linkType in SWAPS);
  u32[(link + Link.SnapLength) >> 2] = described.snapLength;
  i32[(link + Link.Resolution) >> 2] = resolution;
  i32[(link + Link.Traits) >> 2] = odd | (fcsOf(described) << PacketFlags.FcsShift);
  i64[(link + Link.Factor) >> 3] = factor < 2n ** 64n ? factor : 0n;
  i64[(link + Link.Offset) >> 3] = offset * SECOND;
  f64[(link + Link.RoughTick) >> 3] = 1e9 / Number(ticksPerSecond(clock));
  f64[(link + Link.RoughOffset) >> 3] = Number(offset) * 1e9;
}

/** Makes the link header of a burst's last packet little-endian, as libpcap does on such a host. */
function swapLast(burst: number): void {
  const packet = i32[((burst + List.Items) >> 2) + i32[(burst + List.Length) >> 2] - 1];
  const bytes = bytesOf(packet);
  SWAPS[u16[(packet + Meta.LinkType) >> 1]]?.(bytes, true);
  forEachPiece(packet, 0, bytes.length, (address, count, done) => {
    copyIn(address, bytes.subarray(done, done + count));
  });
}

export class Parser {
  /** Known once the first header has been parsed. */
  format: CaptureFormat | undefined;
  /** Blocks that are no packet, section or interface, since this was last reset. */
  otherBlocks: number = 0;
  readonly #window: Window;
  readonly #origin: Origin;
  readonly #onBlock: ((block: CaptureBlock) => void) | undefined;
  readonly #job: number;
  #links = 0;
  #describedBytes = 0;
  #describedOptions = 0;
  #big = false;
  #anyPacket = false;
  #closed = false;

  constructor(window: Window, origin: Origin, onBlock?: (block: CaptureBlock) => void) {
    this.#window = window;
    this.#origin = origin;
    this.#onBlock = onBlock;
    this.#job = window.job;
    this.#set(Job.Source, origin.source);
  }

  /**
   * Adds packets to a burst until it has added `most` or should let them be taken (Stop.Done), or
   * bytes (Stop.Buffer), packets (Stop.Pool) or the room for blocks (Stop.Backlog) run out. With a
   * burst of 0 it parses only what comes before a packet. Damage throws, also in each later call.
   */
  parse(pool: number, burst: number, most: number): Stop {
    if (this.format === undefined && !this.#parseFirstHeader()) return Stop.Buffer;
    if (this.format === 'pcap' && burst === 0) return Stop.Done;
    const job = this.#job;
    while (!this.#closed) {
      const room = most - i32[(job + Job.Packets) >> 2];
      const stop: Stop = (this.format === 'pcap' ? readPcap : readPcapng)(job, pool, burst, room);
      const added = i32[(job + Job.Packets) >> 2] > 0;
      this.#anyPacket ||= added;
      if (stop <= Stop.Pool) return stop;
      const detail = u32[(job + Job.Detail) >> 2];
      if (stop === Stop.Swap) swapLast(burst);
      else if (stop === Stop.Notes) this.#makeRoomForNote(detail);
      else if (stop !== Stop.Rare) throw this.#damage(stop, detail);
      // Whoever watches the blocks sees each after the packets that came before it.
      else if (added && this.#onBlock !== undefined) break;
      else if (!this.#origin.makeRoom()) return Stop.Backlog;
      else if (!this.#parseBlock()) return Stop.Buffer;
    }
    return Stop.Done;
  }

  /** Throws unless the input may end here. */
  checkEnd(): void {
    const window = this.#window;
    if (this.format === undefined && window.length < MAGIC_SIZE) {
      throw window.length === 0 ? window.error('EBADMSG', 'it is empty') : this.#notACapture();
    }
    if (window.length === 0) return;
    const what = { pcap: 'a record', pcapng: 'a block', none: 'its header' }[this.format ?? 'none'];
    throw window.error('ENODATA', `the capture is cut short, ${window.length} bytes into ${what}`);
  }

  /** The window frees what it has allocated. */
  stop(): void {
    this.#closed = true;
  }

  #set(field: Job | Reading, value: number): void {
    i32[(this.#job + field) >> 2] = value;
  }

  #parseFirstHeader(): boolean {
    const { bytes } = this.#window;
    if (bytes.length < MAGIC_SIZE) return false;
    if (word(bytes, Block.Type, false) === Number(BlockType.Section)) {
      if (this.#parseBlock()) this.format = 'pcapng';
      this.#origin.big = this.#big;
      return this.format !== undefined;
    }
    const big = byteOrderOf(bytes);
    if (big === undefined) throw this.#notACapture();
    if (bytes.length < FileHeader.Size) return false;
    const major = half(bytes, FileHeader.Major, big);
    if (major !== DGUX_VERSION) this.#checkVersion('pcap', major, 2);
    const dialect = (this.#origin.dialect = dialectOf(bytes, big));
    const described = describeDialect(dialect);
    this.#set(Job.RecordSize, dialect.recordSize);
    this.#set(Reading.Tick, TICK[described.precision ?? 'nanoseconds']);
    this.#set(Reading.Longest, Math.max(described.snapLength, longestOn(described.linkType)));
    this.#set(Reading.Lengths, lengthsOf(dialect));
    this.#startSection((this.#origin.big = big));
    this.#addInterface(timed(described));
    this.#window.skip(FileHeader.Size);
    this.format = 'pcap';
    return true;
  }

  /** Parses the next block, which is no packet. False if it hasn't all arrived. */
  #parseBlock(): boolean {
    const { bytes: rest } = this.#window;
    if (rest.length < Block.Smallest) return false;
    const type: BlockType = word(rest, Block.Type, this.#big);
    const isSection = type === BlockType.Section;
    const magicIn = (big: boolean): boolean =>
      word(rest, Section.ByteOrder, big) === Number(Section.Magic);
    // A section has a byte order of its own, on which even its length depends.
    const big = isSection ? magicIn(true) : this.#big;
    if (isSection && !magicIn(big)) {
      throw this.#window.error('EBADMSG', "a section header lacks pcapng's magic number");
    }
    const size = word(rest, Block.Length, big);
    let fixed: number = isSection ? Section.Options : Block.Body;
    if (type === BlockType.Interface) fixed = Description.Options;
    if (size < fixed + Block.Trailer || size > Bound.Record || size % 4 !== 0) {
      throw this.#damage(Stop.BlockLength, size);
    }
    if (rest.length < size) return false;
    const trailer = word(rest, size - Block.Trailer, big);
    if (trailer !== size) throw this.#damage(Stop.BlockTrailer, trailer);
    const bytes = allocateBytes(size);
    copyOut(bytes, 0, rest.byteOffset, size);
    this.#acceptBlock(type, bytes, big);
    return true;
  }

  #acceptBlock(type: BlockType, bytes: Uint8Array, big: boolean): void {
    const origin = this.#origin;
    let port: number | undefined;
    if (type === BlockType.Section) {
      this.#checkVersion('pcapng', half(bytes, Section.Major, big), 1);
      this.#startSection(big);
    } else if (type === BlockType.Interface) {
      port = this.#parseInterface(bytes);
    } else {
      this.otherBlocks++;
      if (type === BlockType.Statistics && bytes.length > Statistics.Options) {
        const first = i32[(this.#job + Reading.FirstLink) >> 2];
        const named = first + word(bytes, Statistics.Interface, big);
        if (named < origin.timed.length) port = named;
      }
    }
    const block = { type, bytes, big, port };
    origin.add(block);
    // Until a block follows a packet, as in most files none does, packets need no note of their place.
    if (this.#anyPacket) this.#set(Job.Place, origin.count);
    else origin.leading = origin.count;
    this.#set(Reading.BareNote, 0);
    this.#window.skip(bytes.length);
    if (type !== BlockType.Interface)
      this.#onBlock?.(decodeBlock(block, origin.timed[port ?? -1]?.clock));
  }

  /** Returns its port. */
  #parseInterface(block: Uint8Array): number {
    const count = countOptions(block.subarray(Description.Options, -Block.Trailer), this.#big);
    if (count < 0) throw this.#damage(Stop.OptionLength, 0);
    if (count > Bound.Options) throw this.#damage(Stop.OptionCount, count);
    const [bytes, options] = [this.#describedBytes + block.length, this.#describedOptions + count];
    const port = this.#origin.timed.length;
    if (port >= Bound.Interfaces || bytes > Bound.Record || options > Bound.InterfaceOptions) {
      const limits = `${Bound.Interfaces} interfaces, described in ${Bound.Record} bytes and ${Bound.InterfaceOptions} options`;
      throw this.#window.error('EOVERFLOW', `a capture may have at most ${limits}; split it`);
    }
    this.#addInterface(decodeInterface(block, this.#big));
    [this.#describedBytes, this.#describedOptions] = [bytes, options];
    return port;
  }

  #startSection(big: boolean): void {
    this.#big = big;
    this.#set(Job.BigEndian, Number(big));
    this.#set(Reading.FirstLink, this.#origin.timed.length);
  }

  #addInterface(added: TimedInterface): void {
    const count = this.#origin.timed.length;
    if ((count & (count - 1)) === 0) {
      const links = allocateOwnedBlock(
        Math.max(1, 2 * count) * Link.Size,
        "a capture's interfaces",
      );
      core.copy(links, this.#links, count * Link.Size);
      if (this.#links !== 0) freeBlock(this.#links);
      this.#set(Reading.Links, (this.#links = links));
    }
    writeLink(this.#links + count * Link.Size, added, this.#big);
    this.#origin.interfaces.push(added.described);
    this.#set(Reading.LinkCount, this.#origin.timed.push(added));
  }

  #makeRoomForNote(size: number): void {
    this.#set(Job.NoteField, noteFields().note.offset);
    this.#set(Reading.CommentField, noteFields().comments.offset);
    this.#set(Reading.BareNote, 0);
    turnPage(this.#job + Reading.Page, size);
  }

  #checkVersion(format: CaptureFormat, major: number, known: number): void {
    if (major === known) return;
    throw this.#window.error('ENOTSUP', `${format} version ${major} is unknown; ${known} is read`);
  }

  #notACapture(): PktError {
    return this.#window.error('EBADMSG', describeForeign(this.#window.bytes, this.#window.path));
  }

  #damage(stop: Stop, detail: number): PktError {
    const code = stop === Stop.OptionCount ? 'EOVERFLOW' : 'EBADMSG';
    return this.#window.error(code, describeDamage(stop, detail));
  }
}
