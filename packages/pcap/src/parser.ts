// Parses what is in a window. The kernel takes the packets, and this all that is rare.
import type { PktError } from '@pkt/mbuf';
import { allocateBlock, core, freeBlock, List, views } from '@pkt/mbuf/internal';
import { storeComments } from './comments.js';
import type { CaptureFormat, CaptureInterface } from './headers.js';
import { decodeFileHeader, decodeInterface, decodeOptions, half, MAGIC } from './headers.js';
import { TICK, type TimedInterface, word } from './headers.js';
import { kernel } from './job.js';
import { Block, BlockType, Bound, Description, FileHeader, Job, Link } from './layout.js';
import { Reading, Section, Stop } from './layout.js';
import type { Window } from './window.js';

const { i32, u32, i64, f64, buffer } = views;
const { readPcap, readPcapng } = kernel;
const MAGIC_SIZE = 4;

function describeDamage(stop: Stop, detail: number): string {
  if (stop === Stop.RecordLength) return `a record claims an absurd length, ${detail} bytes`;
  if (stop === Stop.BlockLength) return `a block claims an absurd length, ${detail} bytes`;
  if (stop === Stop.BlockTrailer) return `a block ends with another length, ${detail} bytes`;
  if (stop === Stop.PacketLength) return `a packet of ${detail} bytes doesn't fit its block`;
  if (stop === Stop.OptionLength) return "an option doesn't fit its block";
  return `a packet names interface ${detail}, which its section doesn't describe`;
}

function writeLink(link: number, { described, resolution, offset }: TimedInterface): void {
  const binary = resolution >= Link.BinaryResolution;
  const factor = binary ? 0n : 10n ** BigInt(Math.abs(9 - resolution));
  const ticksPerSecond = binary ? 2 ** (resolution - Link.BinaryResolution) : 10 ** resolution;
  i32[(link + Link.Type) >> 2] = described.linkType;
  u32[(link + Link.SnapLength) >> 2] = described.snapLength;
  i32[(link + Link.Resolution) >> 2] = resolution;
  i64[(link + Link.Factor) >> 3] = factor < 2n ** 64n ? factor : 0n;
  i64[(link + Link.Offset) >> 3] = offset * 1_000_000_000n;
  f64[(link + Link.RoughTick) >> 3] = 1e9 / ticksPerSecond;
  f64[(link + Link.RoughOffset) >> 3] = Number(offset) * 1e9;
}

export class Parser {
  /** Known once the first header has been parsed. */
  format: CaptureFormat | undefined;
  readonly interfaces: CaptureInterface[] = [];
  readonly #window: Window;
  readonly #job: number;
  #links = 0;
  #describedBytes = 0;
  #big = false;

  constructor(window: Window) {
    this.#window = window;
    this.#job = window.job;
  }

  /**
   * Adds packets to a burst until it is full (Stop.Done), or bytes (Stop.Buffer) or packets
   * (Stop.Pool) run out. With a burst of 0 it parses only what comes before a packet. Damage throws,
   * and does so again in each later call.
   */
  parse(pool: number, burst: number, most: number): Stop {
    if (this.format === undefined && !this.#parseFirstHeader()) return Stop.Buffer;
    if (this.format === 'pcap' && burst === 0) return Stop.Done;
    for (;;) {
      const job = this.#job;
      const room = most - i32[(job + Job.Packets) >> 2];
      const stop: Stop = (this.format === 'pcap' ? readPcap : readPcapng)(job, pool, burst, room);
      if (stop <= Stop.Pool) return stop;
      if (stop === Stop.Comments) this.#parseComments(burst);
      else if (stop !== Stop.Header) throw this.#damage(stop, u32[(job + Job.Detail) >> 2]);
      else if (!this.#parseHeaderBlock()) return Stop.Buffer;
    }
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

  close(): void {
    if (this.#links !== 0) freeBlock(this.#links);
    this.#links = 0;
  }

  #parseFirstHeader(): boolean {
    const { bytes } = this.#window;
    if (bytes.length < MAGIC_SIZE) return false;
    if (bytes.readUInt32LE() === BlockType.Section) {
      if (this.#parseHeaderBlock()) this.format = 'pcapng';
      return this.format !== undefined;
    }
    const magics: number[] = Object.values(MAGIC);
    const big = magics.includes(bytes.readUInt32BE());
    if (!magics.includes(word(bytes, FileHeader.Magic, big))) throw this.#notACapture();
    if (bytes.length < FileHeader.Size) return false;
    this.#checkVersion('pcap', half(bytes, FileHeader.Major, big), 2);
    const described = decodeFileHeader(bytes, big);
    i32[(this.#job + Job.Tick) >> 2] = TICK[described.precision ?? 'nanoseconds'];
    this.#startSection(big);
    this.#addInterface({ described, resolution: 0, offset: 0n });
    this.#window.skip(FileHeader.Size);
    this.format = 'pcap';
    return true;
  }

  /** Parses the section or interface that is next. False if it hasn't all arrived. */
  #parseHeaderBlock(): boolean {
    const { bytes } = this.#window;
    if (bytes.length < Block.Smallest) return false;
    const isSection = bytes.readUInt32LE() === BlockType.Section;
    const big = isSection ? bytes.readUInt32BE(Section.ByteOrder) === Section.Magic : this.#big;
    if (isSection && word(bytes, Section.ByteOrder, big) !== Section.Magic) {
      throw this.#window.error('EBADMSG', "a section header lacks pcapng's magic number");
    }
    const size = word(bytes, Block.Length, big);
    const least = (isSection ? Section.Options : Description.Options) + Block.Trailer;
    if (size < least || size > Bound.Record || size % 4 !== 0) {
      throw this.#damage(Stop.BlockLength, size);
    }
    if (bytes.length < size) return false;
    const trailer = word(bytes, size - Block.Trailer, big);
    if (trailer !== size) throw this.#damage(Stop.BlockTrailer, trailer);
    if (isSection) {
      this.#checkVersion('pcapng', half(bytes, Section.Major, big), 1);
      this.#startSection(big);
    } else {
      this.#parseInterface(bytes.subarray(0, size));
    }
    this.#window.skip(size);
    return true;
  }

  #parseInterface(block: Buffer): void {
    const total = this.#describedBytes + block.length;
    if (this.interfaces.length === Bound.Interfaces || total > Bound.Record) {
      const limits = `${Bound.Interfaces} interfaces, described in ${Bound.Record} bytes`;
      throw this.#window.error('EOVERFLOW', `a capture may have at most ${limits}; split it`);
    }
    const decoded = decodeInterface(block, this.#big);
    if (decoded === undefined) throw this.#damage(Stop.OptionLength, 0);
    this.#addInterface(decoded);
    this.#describedBytes = total;
  }

  #startSection(big: boolean): void {
    this.#big = big;
    i32[(this.#job + Reading.BigEndian) >> 2] = Number(big);
    i32[(this.#job + Reading.FirstLink) >> 2] = this.interfaces.length;
  }

  #addInterface(timed: TimedInterface): void {
    const count = this.interfaces.length;
    if ((count & (count - 1)) === 0) {
      const links = allocateBlock(Math.max(1, 2 * count) * Link.Size, "a capture's interfaces");
      core.copy(links, this.#links, count * Link.Size);
      this.close();
      i32[(this.#job + Reading.Links) >> 2] = this.#links = links;
    }
    writeLink(this.#links + count * Link.Size, timed);
    i32[(this.#job + Reading.LinkCount) >> 2] = this.interfaces.push(timed.described);
  }

  #parseComments(burst: number): void {
    const job = this.#job;
    const options = buffer.subarray(
      i32[(job + Job.Options) >> 2],
      i32[(job + Job.OptionsEnd) >> 2],
    );
    const packet = i32[((burst + List.Items) >> 2) + i32[(burst + List.Length) >> 2] - 1];
    storeComments(packet, decodeOptions(options, this.#big) ?? []);
  }

  #checkVersion(format: CaptureFormat, major: number, known: number): void {
    if (major === known) return;
    throw this.#window.error('ENOTSUP', `${format} version ${major} is unknown; ${known} is read`);
  }

  #notACapture(): PktError {
    return this.#window.error('EBADMSG', 'it is not a pcap or pcapng capture');
  }

  #damage(stop: Stop, detail: number): PktError {
    return this.#window.error('EBADMSG', describeDamage(stop, detail));
  }
}
