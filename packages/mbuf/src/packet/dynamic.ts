// Space in every packet's metadata that libraries and programs claim by name.
import { checkChoice, checkInteger, checkOptions, invalid, show } from '../check.js';
import { PktError } from '../error.js';
import { HeapObject } from '../heap/heap-object.js';
import { views } from '../heap/heap.js';
import { Flag, Meta } from '../layout.js';
import { withLock } from '../heap/lock.js';
import type { Mbuf } from './mbuf.js';
import { liveHandle } from './segments.js';
import { checkName } from '../heap/text.js';

const { u8, u16, i32, u32, f64 } = views;

/**
 * The kind of number that a {@link DynamicField} holds.
 * @public
 */
export type DynamicFieldType = 'u8' | 'u16' | 'u32' | 'i32' | 'f64';

const TYPES = {
  u8: { view: u8, min: 0, max: 0xff },
  u16: { view: u16, min: 0, max: 0xffff },
  u32: { view: u32, min: 0, max: 0xffff_ffff },
  i32: { view: i32, min: -0x8000_0000, max: 0x7fff_ffff },
  f64: { view: f64, min: -Infinity, max: Infinity },
};
const TYPE_NAMES = Object.keys(TYPES) as DynamicFieldType[];

/** A registration, which lasts as long as the process. */
const enum Claim {
  /** A field's first byte or a flag's bit. */
  Start = 0,
  Width = 4,
  TypeIndex = 8,
  Size = 12,
}

const SPACES = {
  field: { start: Meta.Dynamic, size: Meta.Size - Meta.Dynamic, unit: 'bytes' },
  flag: { start: Flag.FirstDynamicBit, size: Flag.DynamicBits, unit: 'bits' },
};

function read(claim: HeapObject, field: Claim): number {
  return i32[(claim.address + field) >> 2];
}

function findPlace(space: keyof typeof SPACES, name: string, width: number): number {
  const { start, size, unit } = SPACES[space];
  const taken = HeapObject.list(`dynamic ${space}`);
  for (let place = start; place + width <= start + size; place += width) {
    const overlaps = (other: HeapObject): boolean =>
      place < read(other, Claim.Start) + read(other, Claim.Width) &&
      read(other, Claim.Start) < place + width;
    if (!taken.some(overlaps)) return place;
  }
  const users = taken.map((other) => show(other.name)).join(', ');
  const message = `no room for the dynamic ${space} ${show(name)}: ${users} use the ${size} ${unit}`;
  throw new PktError('ENOSPC', message);
}

function register(space: keyof typeof SPACES, name: string, width: number, type = 0): HeapObject {
  const kind = `dynamic ${space}`;
  checkName(`the name of a ${kind}`, name);
  return withLock(HeapObject.obtain('lock', 'dynamic', 4).address, () =>
    HeapObject.obtain(kind, name, Claim.Size, (claim) => {
      i32[(claim + Claim.Start) >> 2] = findPlace(space, name, width);
      i32[(claim + Claim.Width) >> 2] = width;
      i32[(claim + Claim.TypeIndex) >> 2] = type;
    }),
  );
}

/**
 * A number in the metadata of every packet. It is 0 in a new packet, and copies inherit it.
 * @public
 */
export class DynamicField {
  /** The name under which it is registered. */
  readonly name: string;
  /** The kind of number that it holds. */
  readonly type: DynamicFieldType;
  /** Its place in a packet's metadata, in bytes. */
  readonly offset: number;
  readonly #format: (typeof TYPES)[DynamicFieldType];
  readonly #shift: number;

  /**
   * Registers a field for the life of the process. The same name and type give the same field in
   * every thread. The type is `u32` by default.
   * @throws `EEXIST` if the name has another type, `ENOSPC` once the 40 bytes are taken.
   */
  constructor(options: { name: string; type?: DynamicFieldType }) {
    checkOptions('DynamicField', options, ['name', 'type']);
    this.name = options.name;
    this.type = checkChoice('type', options.type ?? 'u32', TYPE_NAMES);
    this.#format = TYPES[this.type];
    const width = this.#format.view.BYTES_PER_ELEMENT;
    const claim = register('field', this.name, width, TYPE_NAMES.indexOf(this.type));
    const registered = TYPE_NAMES[read(claim, Claim.TypeIndex)];
    if (registered !== this.type) {
      const message = `the dynamic field ${show(this.name)} is a ${registered}; choose another name`;
      throw new PktError('EEXIST', message);
    }
    this.offset = read(claim, Claim.Start);
    this.#shift = 31 - Math.clz32(width);
  }

  /** All registered fields, oldest first. */
  static list(): DynamicField[] {
    return HeapObject.list('dynamic field').map(
      (claim) =>
        new DynamicField({ name: claim.name, type: TYPE_NAMES[read(claim, Claim.TypeIndex)] }),
    );
  }

  /** Its value in a packet. */
  get(packet: Mbuf): number {
    return this.#format.view[(liveHandle(packet) + this.offset) >> this.#shift];
  }

  /** Sets its value in a packet. A value that doesn't fit the type is refused. */
  set(packet: Mbuf, value: number): void {
    const { view, min, max } = this.#format;
    if (view !== f64) checkInteger(this.name, value, min, max);
    else if (typeof value !== 'number') throw invalid(this.name, 'a number', value);
    view[(liveHandle(packet) + this.offset) >> this.#shift] = value;
  }
}

/**
 * A boolean in the metadata of every packet. It is false in a new packet, and copies inherit it.
 * @public
 */
export class DynamicFlag {
  /** The name under which it is registered. */
  readonly name: string;
  /** Its bit among a packet's flags. */
  readonly mask: number;

  /**
   * Registers a flag for the life of the process. The same name gives the same flag in every thread.
   * @throws `ENOSPC` once all 14 are taken.
   */
  constructor(options: { name: string }) {
    checkOptions('DynamicFlag', options, ['name']);
    this.name = options.name;
    this.mask = 1 << read(register('flag', this.name, 1), Claim.Start);
  }

  /** Whether it is set in a packet. */
  get(packet: Mbuf): boolean {
    return (i32[(liveHandle(packet) + Meta.Flags) >> 2] & this.mask) !== 0;
  }

  /** Sets or clears it in a packet. */
  set(packet: Mbuf, on: boolean): void {
    const word = (liveHandle(packet) + Meta.Flags) >> 2;
    i32[word] = on ? i32[word] | this.mask : i32[word] & ~this.mask;
  }
}
