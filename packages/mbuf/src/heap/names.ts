// The index of named blocks: chains in a hash table. Every call needs the heap's lock, and a chain
// changes in one store.
import { Block, Heap, Limit } from '../layout.js';
import { views } from './heap.js';
import { hashOf, readText } from './text.js';

const { i32 } = views;

export const kindAt = (address: number): string => readText(address - Block.Size + Block.Kind);
export const nameAt = (address: number): string => readText(address - Block.Size + Block.Name);
const linkOf = (address: number): number => (address - Block.Size + Block.NextNamed) >> 2;
const tagOf = (address: number): number => (address - Block.Size + Block.KindHash) >> 2;

function bucketOf(kind: string, name: string): number {
  return (Heap.Names >> 2) + ((hashOf(kind + name) >>> 8) % Limit.NameBuckets);
}

/** Lets other threads find a block whose kind and name are written. */
export function publish(address: number): void {
  const bucket = bucketOf(kindAt(address), nameAt(address));
  i32[tagOf(address)] = hashOf(kindAt(address));
  i32[linkOf(address)] = i32[bucket];
  i32[bucket] = address;
}

export function unpublish(address: number): void {
  let link = bucketOf(kindAt(address), nameAt(address));
  while (i32[link] !== 0 && i32[link] !== address) link = linkOf(i32[link]);
  if (i32[link] === address) i32[link] = i32[linkOf(address)];
}

/** The address of the block with this name, or 0. */
export function findNamed(kind: string, name: string): number {
  let address = i32[bucketOf(kind, name)];
  while (address !== 0 && (nameAt(address) !== name || kindAt(address) !== kind)) {
    address = i32[linkOf(address)];
  }
  return address;
}

export function listNamed(kind: string): number[] {
  const tag = hashOf(kind);
  const found: number[] = [];
  for (let bucket = 0; bucket < Limit.NameBuckets; bucket++) {
    for (let each = i32[(Heap.Names >> 2) + bucket]; each !== 0; each = i32[linkOf(each)]) {
      if (i32[tagOf(each)] === tag && kindAt(each) === kind) found.push(each);
    }
  }
  return found;
}
