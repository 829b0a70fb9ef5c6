// Which metrics a table has. One store adds or removes a whole set, so a kill leaves no half.
import { PktError } from '@pkt/mbuf';
import { show } from '@pkt/mbuf/internal';
import type { MetricDefinition, MetricInfo } from './definition.js';
import { acquire, release } from './guard.js';
import { Cell, Entry, Header, Key } from './layout.js';
import { damaged, type Region } from './region.js';

export interface MetricSet {
  readonly first: number;
  readonly members: readonly MetricInfo[];
}

function setAt(region: Region, first: number): MetricSet | undefined {
  const field = (index: number, offset: Entry): number =>
    Atomics.load(region.i32, (region.entry(index) + offset) >> 2);
  const key = field(first, Entry.Key) - 1;
  if (key === -1 || field(first, Entry.First) !== first) return undefined;
  const count = field(first, Entry.Count);
  if (key < 0 || (key & Key.IndexMask) !== first || count < 1 || first + count > region.capacity) {
    throw damaged('list');
  }
  const members = Array.from({ length: count }, (_, position): MetricInfo => {
    const entry = region.entry(first + position);
    return {
      key: key + position,
      name: region.readText(entry + Entry.Name, Entry.Help - Entry.Name),
      type: field(first + position, Entry.IsCounter) === 1 ? 'counter' : 'gauge',
      help: region.readText(entry + Entry.Help, Entry.Size - Entry.Help),
    };
  });
  // It may have been removed, and its entries used again, while they were read.
  return field(first, Entry.Key) === key + 1 ? { first, members } : undefined;
}

export function listSets(region: Region): MetricSet[] {
  const sets: MetricSet[] = [];
  for (let index = 0; index < region.capacity;) {
    const set = setAt(region, index);
    if (set !== undefined) sets.push(set);
    index += set?.members.length ?? 1;
  }
  return sets;
}

function withGuard<T>(region: Region, action: () => T): T {
  const held = acquire(region, Header.Guard, 0);
  try {
    return action();
  } finally {
    release(region, Header.Guard, held);
  }
}

/** The first key of the set that is registered just so, if there is one. */
function findSame(sets: MetricSet[], wanted: Required<MetricDefinition>[]): number | undefined {
  const names = new Set(wanted.map(({ name }) => name));
  for (const { members } of sets) {
    const shared = members.find(({ name }) => names.has(name));
    if (shared === undefined) continue;
    const matches = ({ name, type }: MetricInfo, index: number): boolean =>
      name === wanted[index].name && type === wanted[index].type;
    if (members.length === wanted.length && members.every(matches)) return members[0].key;
    const what = `the metric ${show(shared.name)} exists with another type or in another set`;
    throw new PktError('EEXIST', `${what}; unregister it or choose another name`);
  }
  return undefined;
}

function findRoom(sets: MetricSet[], count: number, capacity: number): number {
  let start = 0;
  for (const { first, members } of sets) {
    if (first - start >= count) break;
    start = first + members.length;
  }
  if (start + count <= capacity) return start;
  const what = `a table of ${capacity} metrics has no room for ${count} more in a row`;
  throw new PktError('ENOSPC', `${what}; raise its capacity`);
}

/** Returns the first key of the set, which is added unless it is there. */
export function addSet(region: Region, definitions: Required<MetricDefinition>[]): number {
  const { i32 } = region;
  const count = definitions.length;
  return withGuard(region, () => {
    const sets = listSets(region);
    const existing = findSame(sets, definitions);
    if (existing !== undefined) return existing;
    const first = findRoom(sets, count, region.capacity);
    const key = ((i32[Header.Generation >> 2] & Key.GenerationMask) << Key.IndexBits) | first;
    for (let row = 0; row <= region.ports; row++) {
      const cell = region.cell(row, first);
      i32.fill(0, cell >> 2, (cell + count * Cell.Size) >> 2);
    }
    // Backwards, because the first entry's key publishes the set.
    for (let position = count - 1; position >= 0; position--) {
      const { name, type, help } = definitions[position];
      const entry = region.entry(first + position);
      Atomics.store(i32, (entry + Entry.Key) >> 2, 0);
      i32[(entry + Entry.First) >> 2] = first;
      i32[(entry + Entry.Count) >> 2] = count;
      i32[(entry + Entry.IsCounter) >> 2] = Number(type === 'counter');
      region.writeText(entry + Entry.Name, name);
      region.writeText(entry + Entry.Help, help);
      Atomics.store(i32, (entry + Entry.Key) >> 2, key + position + 1);
    }
    return key;
  });
}

/** Removes the set that has a key. False if there is none. */
export function removeSet(region: Region, key: number): boolean {
  return withGuard(region, () => {
    const set = listSets(region).find(({ members }) => members.some((each) => each.key === key));
    if (set === undefined) return false;
    Atomics.add(region.i32, Header.Generation >> 2, 1);
    for (let index = set.first; index < set.first + set.members.length; index++) {
      Atomics.store(region.i32, (region.entry(index) + Entry.Key) >> 2, 0);
    }
    region.revokeTickets(set.first, set.members.length);
    return true;
  });
}
