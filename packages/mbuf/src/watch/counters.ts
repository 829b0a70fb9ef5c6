// The counters of the libraries' objects, which telemetry reads from any thread. A block's header
// points to a description of where they lie, so showing them costs the data path nothing.
import { allocateOwnedBlock } from '../heap/owned-block.js';
import { headerWord, withBlocks } from '../heap/blocks.js';
import { storeConstant } from '../heap/constants.js';
import { views } from '../heap/heap.js';
import { longTextSize, readLongText, writeLongText, writeText } from '../heap/text.js';
import { Block, Serial } from '../layout.js';
import { closeBlock, type CounterField, noteLife, type Schema, shownName } from './life.js';
import type { Library } from './probes.js';

const { i32, u32, f64, i64 } = views;

export interface Counters {
  readonly library: Library;
  readonly name: string;
  readonly values: readonly { name: string; value: number; gauge: boolean }[];
}

const schemas = new WeakMap<object, number>();

/**
 * Shows the counters in a block until it is closed or freed.
 * @param fields - The same array each time: it is stored for good.
 */
export function showCounters(
  address: number,
  library: Library,
  fields: readonly CounterField[],
): void {
  let schema = schemas.get(fields);
  if (schema === undefined) {
    schema = storeConstant(JSON.stringify([library, fields]));
    schemas.set(fields, schema);
  }
  Atomics.store(i32, headerWord(address, Block.Counters), schema);
  noteLife(address, 'create');
}

function read(
  address: number,
  [name, offset, type, gauge = false]: CounterField,
): Counters['values'][0] {
  const at = address + offset;
  const value =
    type === 'u32' ? u32[at >> 2] : type === 'f64' ? f64[at >> 3] : Number(i64[at >> 3]);
  return { name, value, gauge };
}

/** The counters of every live object of every thread. */
export function listCounters(): Counters[] {
  return withBlocks((all) =>
    all.flatMap((address) => {
      const schema = Atomics.load(i32, headerWord(address, Block.Counters));
      if (schema === 0 || i32[headerWord(address, Block.Serial)] < Serial.Base) return [];
      const [library, fields] = JSON.parse(readLongText(schema)) as Schema;
      const values = fields.map((field) => read(address, field));
      return [{ library, name: shownName(address, library), values }];
    }),
  );
}

/** Numbers by name, some of them grouped. What isn't a number is left out. */
function* flatten(counts: object, prefix: string = ''): Generator<[string, number]> {
  for (const [key, value] of Object.entries(counts) as [string, unknown][]) {
    if (typeof value === 'number') yield [prefix + key, value];
    else if (typeof value === 'object' && value !== null) yield* flatten(value, `${prefix}${key}.`);
  }
}

/** A copy in the heap of counts that are kept in JavaScript. It goes with its thread. */
export class CountersCopy {
  readonly #library: Library;
  readonly #isGauge: (name: string) => boolean;
  #name: string | undefined;
  #address = 0;
  #keys = '';

  constructor(library: Library, name: string | undefined, isGauge: (name: string) => boolean) {
    [this.#library, this.#name, this.#isGauge] = [library, name, isGauge];
  }

  /** The first call shows them. New names may appear in later ones. */
  update(counts: object): void {
    const entries = [...flatten(counts)];
    const names = entries.map(([name]) => name);
    const old = this.#address;
    const keys = JSON.stringify(names);
    const schema = keys === this.#keys ? 0 : this.#allocate(names);
    entries.forEach(([, value], index) => (f64[(this.#address >> 3) + index] = value));
    if (schema === 0) return;
    this.#keys = keys;
    if (old !== 0) i32[headerWord(old, Block.Counters)] = 0;
    Atomics.store(i32, headerWord(this.#address, Block.Counters), schema);
    if (old === 0) noteLife(this.#address, 'create');
    else closeBlock(old);
  }

  close(): void {
    if (this.#address !== 0) closeBlock(this.#address);
    [this.#address, this.#keys] = [0, ''];
  }

  /** Moves to a new block, and returns the address of its description. */
  #allocate(names: string[]): number {
    const fields = names.map((name, index) => [name, index * 8, 'f64', this.#isGauge(name)]);
    const text = JSON.stringify([this.#library, fields]);
    const address = allocateOwnedBlock(names.length * 8 + longTextSize(text), 'counters');
    this.#name ??= shownName(address, this.#library);
    writeText(address - Block.Size + Block.Name, Block.Size - Block.Name, this.#name);
    writeLongText(address + names.length * 8, text);
    this.#address = address;
    return address + names.length * 8;
  }
}
