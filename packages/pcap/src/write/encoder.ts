// Encodes packets into a spool, with the origin's other blocks between them. The kernel writes
// ordinary packets, and an Output all else.
import { List, notLiveError, views } from '@pkt/mbuf/internal';
import type { CaptureBlock } from '../format/block-types.js';
import type { CaptureFormat } from '../format/interfaces.js';
import { kernel } from '../job.js';
import { BlockType, Job, Note, Stop } from '../layout.js';
import { noteFields } from '../notes/log.js';
import { noteOf, noteWord } from '../notes/note.js';
import type { Origin } from '../read/origin.js';
import type { Context, Output } from './output.js';
import { PcapOutput } from './pcap-output.js';
import { PcapngOutput } from './pcapng-output.js';

const { i32 } = views;
const { writePcap, writePcapng, dropFirst } = kernel;

export class Encoder {
  /** How many of the origin's blocks have been dealt with. */
  place: number = 0;
  /** Packets that were too long to write, since this was last reset. */
  oversized: number = 0;
  readonly #context: Context;
  readonly #job: number;
  readonly #stripSecrets: boolean;
  #format: CaptureFormat | undefined;
  #started: Output | undefined;

  /** @param format - Undefined for that of the origin. */
  constructor(context: Context, format: CaptureFormat | undefined, stripSecrets: boolean) {
    this.#context = context;
    this.#job = context.spool.job;
    this.#format = format;
    this.#stripSecrets = stripSecrets;
    i32[(this.#job + Job.NoteField) >> 2] = noteFields().note.offset;
  }

  get format(): CaptureFormat {
    return this.#format ?? (this.#context.origin?.dialect === undefined ? 'pcapng' : 'pcap');
  }

  /** Copies the blocks of another origin from now on, after all that is left of the last. */
  follow(origin: Origin): void {
    if (this.#context.origin !== undefined) this.#copyBlocks(Infinity, false);
    this.#started?.forgetPorts();
    this.#context.origin = origin;
    this.#context.count('droppedBlocks', origin.forgotten);
    i32[(this.#job + Job.Source) >> 2] = origin.source;
    i32[(this.#job + Job.Place) >> 2] = this.place = origin.forgotten;
  }

  /** Writes what comes before the first packet. */
  start(): void {
    this.#copyBlocks(0, false);
    this.#output.start();
  }

  /** Takes packets from a burst. Returns 0 once it is empty, or the room to make in the spool. */
  encode(burst: number): number {
    if (i32[(burst + List.Length) >> 2] === 0) return 0;
    if (!this.#copyBlocks(0)) return 1;
    const job = this.#job;
    const output = this.#output;
    for (;;) {
      const stop: Stop = this.#format === 'pcap' ? writePcap(job, burst) : writePcapng(job, burst);
      if (stop === Stop.Done) return 0;
      if (stop === Stop.Buffer) return i32[(job + Job.Detail) >> 2];
      const packet = i32[(burst + List.Items) >> 2];
      if (stop === Stop.Stale) throw notLiveError(packet);
      const note = noteOf(packet);
      const ours = noteWord(note, Note.Source) === this.#context.origin?.source;
      const place = ours ? noteWord(note, Note.Place) : 0;
      if (!this.#copyBlocks(place) || this.#context.spool.full) return 1;
      const length = output.writePacket(packet);
      dropFirst(burst);
      if (length < 0) this.oversized++;
      i32[(job + Job.Packets) >> 2] += Number(length >= 0);
      i32[(job + Job.Bytes) >> 2] += Math.max(0, length);
    }
  }

  writeBlock(block: CaptureBlock): void {
    this.#copyBlocks(0, false);
    const encoded = this.#output.encodeBlock(block);
    if (!this.#strips(encoded.type)) this.#output.writeBlock(encoded);
  }

  /** Copies the blocks that have been read. False if the spool must be flushed first. */
  catchUp(): boolean {
    return this.#copyBlocks(Infinity);
  }

  finish(): void {
    this.#output.finish();
  }

  /** The format is settled by the first use of this. */
  get #output(): Output {
    if (this.#started !== undefined) return this.#started;
    this.#format = this.format;
    return (this.#started = new (this.#format === 'pcap' ? PcapOutput : PcapngOutput)(
      this.#context,
    ));
  }

  /** Copies blocks up to a place, and at least those before the first packet. False if it paused. */
  #copyBlocks(place: number, pauses: boolean = true): boolean {
    const { origin, spool } = this.#context;
    if (origin === undefined) return true;
    const end = Math.min(origin.count, Math.max(place, origin.leading));
    while (this.place < end) {
      if (pauses && spool.full) return false;
      const block = origin.blockAt(this.place);
      if (!this.#strips(block.type)) this.#output.copyBlock(block);
      i32[(this.#job + Job.Place) >> 2] = ++this.place;
    }
    return true;
  }

  #strips(type: BlockType): boolean {
    const strips = this.#stripSecrets && type === BlockType.Secrets;
    if (strips) this.#context.count('strippedSecrets');
    return strips;
  }
}
