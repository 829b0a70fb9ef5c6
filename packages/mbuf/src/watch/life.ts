// The making and closing of an object that shows counters.
import { freeBlock, headerWord } from '../heap/blocks.js';
import { views } from '../heap/heap.js';
import { nameAt } from '../heap/names.js';
import { readLongText } from '../heap/text.js';
import { Block, Heap, Probe, Serial } from '../layout.js';
import { emit, LIBRARIES, type Library } from './probes.js';

const { i32, u8 } = views;

/** A name, with dots for groups; an offset in the block; a type; and true for one that can fall. */
export type CounterField = readonly [string, number, 'u32' | 'f64' | 'i64', boolean?];

/** What Block.Counters points to, as JSON. */
export type Schema = readonly [Library, readonly CounterField[]];

export function shownName(address: number, library: Library): string {
  return nameAt(address) || `${library}-${i32[headerWord(address, Block.Serial)] - Serial.Base}`;
}

export function noteLife(address: number, event: 'create' | 'free'): void {
  const schema = i32[headerWord(address, Block.Counters)];
  const first = Heap.Probes + Probe.FirstLibrary;
  if (schema === 0 || !u8.subarray(first, first + 2 * LIBRARIES.length).includes(1)) return;
  const [library] = JSON.parse(readLongText(schema)) as Schema;
  const probe = Probe.FirstLibrary + 2 * LIBRARIES.indexOf(library) + Number(event === 'free');
  emit(probe, address, shownName(address, library));
}

/** Frees a block that isn't a `HeapObject`'s. */
export function closeBlock(address: number): void {
  noteLife(address, 'free');
  freeBlock(address);
}
