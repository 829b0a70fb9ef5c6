// The sections of a pcapng file that is being written, and their interfaces.
import { views } from '@pkt/mbuf/internal';
import { decodeSection, edited, encodeSection, type RawBlock } from '../format/blocks.js';
import { putWord } from '../format/bytes.js';
import { encodeInterface, fcsOf, type TimedInterface } from '../format/interfaces.js';
import { isFragile } from '../format/options.js';
import { type Clock, RESOLUTION, sameClock } from '../format/time.js';
import { BlockType, Description, Job, Section } from '../layout.js';
import { clearRoutes, type Context, interfaceOf } from './output.js';
import type { Stated } from './snap-lengths.js';

/** An interface of the current section. */
export interface Outlet extends TimedInterface {
  readonly id: number;
  readonly fcs: number;
  readonly stated: Stated;
  /** Others like it, for the packets that it can't hold. */
  twins?: Outlet[];
}

const keyOf = (port: number, linkType: number): number => port | (linkType << 16);

export class Sections {
  /** The byte order of the current one. */
  big: boolean = false;
  /** Whether any has an interface. */
  described: boolean = false;
  readonly #context: Context;
  readonly #outlets = new Map<number, Outlet>();
  #open = false;
  #ids = 0;
  /** How many of the user's interfaces have been described. */
  #listed = 0;

  constructor(context: Context) {
    this.#context = context;
  }

  /** Makes sure that a section of this byte order is open. */
  open(big: boolean = this.#open ? this.big : (this.#context.origin?.big ?? false)): void {
    if (this.#open && big === this.big) return;
    this.begin({ type: BlockType.Section, bytes: encodeSection({ kind: 'section' }, big), big });
  }

  begin(header: RawBlock): void {
    const { section, spool } = this.#context;
    const { big } = header;
    const amended = !this.#open && section !== undefined;
    const bytes = amended
      ? encodeSection({ ...decodeSection(header), ...section }, big)
      : new Uint8Array(header.bytes);
    // Its length is unknown until it ends.
    spool.append(bytes.fill(0xff, Section.Length, Section.Options));
    views.i32[(spool.job + Job.BigEndian) >> 2] = Number(big);
    [this.#open, this.big, this.#ids] = [true, big, 0];
    this.forgetPorts();
  }

  forgetPorts(): void {
    this.#outlets.clear();
    clearRoutes(this.#context.spool.job);
  }

  /** Describes the user's interfaces in their order, used or not, so that they keep their numbers. */
  listInterfaces(): void {
    while (this.#listed < this.#context.interfaces.length) this.describe(this.#listed++);
  }

  /** The interface for a port's packets, which is described now if it hasn't been in this section. */
  outletOf(port: number, linkType?: number): Outlet {
    this.listInterfaces();
    linkType ??= interfaceOf(this.#context, port).described.linkType;
    return this.#outlets.get(keyOf(port, linkType)) ?? this.describe(port, linkType);
  }

  /** @param model - The origin's description, which is kept as it is unless its unit must change. */
  describe(port: number, linkType?: number, model?: RawBlock): Outlet {
    const { precision, origin, unchanged } = this.#context;
    const link = interfaceOf(this.#context, port, linkType);
    const resolution = precision === undefined ? link.clock.resolution : RESOLUTION[precision];
    const { options = [] } = link.described;
    const kept = options.filter(({ code }) => !origin || unchanged || !isFragile(code));
    if (kept.length < options.length) this.#context.count('droppedOptions');
    const outlet = this.#write(
      { described: { ...link.described, options: kept }, clock: { ...link.clock, resolution } },
      resolution === link.clock.resolution && model
        ? unchanged
          ? model.bytes
          : edited(model)
        : undefined,
    );
    this.#outlets.set(keyOf(port, link.described.linkType), outlet);
    return outlet;
  }

  /** An interface like `outlet`, with this clock and snap length. */
  twinOf(outlet: Outlet, clock: Clock, snapLength: number = outlet.described.snapLength): Outlet {
    const twins = (outlet.twins ??= []);
    const fits = (twin: Outlet): boolean =>
      sameClock(twin.clock, clock) && twin.described.snapLength === snapLength;
    if (!twins.some(fits))
      twins.push(this.#write({ described: { ...outlet.described, snapLength }, clock }));
    return twins[twins.findIndex(fits)];
  }

  #write(link: TimedInterface, model?: Uint8Array): Outlet {
    this.open();
    const { spool, snapLengths, origin, unchanged } = this.#context;
    const { big } = this;
    const kept = unchanged ? 'surely' : 'maybe';
    const offset = spool.offset + Description.SnapLength;
    const stated = snapLengths.state(link.described, offset, big, origin ? kept : 'no');
    const bytes = model ? new Uint8Array(model) : encodeInterface(link, big);
    putWord(bytes, Description.SnapLength, stated.snapLength, big);
    spool.append(bytes);
    this.described = true;
    return { ...link, id: this.#ids++, fcs: fcsOf(link.described), stated };
  }
}
