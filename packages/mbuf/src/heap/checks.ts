// The checked mode, PKT_CHECK=1. Kernels call in here whenever a slot leaves a pool or goes back, so
// nothing here may call a kernel, throw, or take the heap's lock while they wait.
import { Block, Fate, Heap, Meta, Pool, Serial, State } from '../layout.js';
import { NodeBuffer } from '../platform/bytes.js';
import { node, printError } from '../platform/host.js';
import { threadId } from '../platform/threads.js';
import { realNow } from '../time/clock.js';
import { views } from './heap.js';
import { withLock } from './lock.js';
import { listNamed, nameAt } from './names.js';
import { currentStack, Records, stackAt } from './stacks.js';

const { i32, u8 } = views;
const RECORDS = i32[Heap.Checks >> 2];

/** V8 folds this, so a test of it costs nothing. */
export const CHECKED: boolean = RECORDS !== 0;

const FREED_BYTE = 0xde;
const NEW_BYTE = 0xa5;
const BUFFER_REST_MS = 1000;
const MOST_SHOWN = 20;

const word = (slot: number, field: Meta): number => (slot + field) >> 2;

function bufferOf(slot: number, pool: number): Uint8Array {
  const size = i32[(pool + Pool.Headroom) >> 2] + i32[(pool + Pool.DataRoom) >> 2];
  return u8.subarray(slot + Meta.Size, slot + Meta.Size + size);
}

function report(text: string): void {
  printError(`PKT_CHECK: ${text}`);
}

/** How many writes to freed bytes have been found, by all threads. */
export function checkFindings(): number {
  return CHECKED ? Atomics.load(i32, (RECORDS + Records.Findings) >> 2) : 0;
}

export function whereFreed(slot: number): string {
  const [freed, made] = [Meta.FreedAt, Meta.AllocatedAt].map((at) => stackAt(i32[word(slot, at)]));
  return `  It was freed\n${freed}\n  and allocated\n${made}`;
}

function checkPoison(slot: number, pool: number): void {
  // A slot that was never used has no poison.
  if (i32[word(slot, Meta.FreedAt)] === 0) return;
  const bytes = bufferOf(slot, pool);
  if (bytes.length === 0) return;
  // Node can tell far sooner that all the bytes are alike.
  const alike = NodeBuffer?.compare(bytes.subarray(1), bytes.subarray(0, -1)) === 0;
  if (alike && bytes[0] === FREED_BYTE) return;
  const offset = bytes.findIndex((byte) => byte !== FREED_BYTE);
  if (offset < 0) return;
  bytes.fill(FREED_BYTE);
  if (Atomics.add(i32, (RECORDS + Records.Findings) >> 2, 1) >= MOST_SHOWN) return;
  const place = offset + slot + Meta.Size - i32[word(slot, Meta.Data)];
  report(
    `packet ${slot} was written to after it was freed, at offset ${place}\n${whereFreed(slot)}`,
  );
}

export function noteTaken(pool: number, items: number, count: number): void {
  const stack = currentStack();
  for (const slot of i32.subarray(items >> 2, (items >> 2) + count)) {
    checkPoison(slot, pool);
    bufferOf(slot, pool).fill(NEW_BYTE);
    i32[word(slot, Meta.AllocatedAt)] = stack;
    i32[word(slot, Meta.FreedAt)] = 0;
  }
}

/** Notes the caller's stack now, as the slot of a packet that has a clone goes back only later. */
export function noteFreeCall(packets: Iterable<number>): void {
  const stack = currentStack();
  for (const packet of packets) {
    if (i32[word(packet, Meta.State)] === State.Live) i32[word(packet, Meta.FreedAt)] = stack;
  }
}

export function noteFreed(slot: number): void {
  const pool = i32[word(slot, Meta.Pool)];
  if (pool !== 0) {
    bufferOf(slot, pool).fill(FREED_BYTE);
    i32[word(slot, Meta.FreedAt)] ||= currentStack();
    return;
  }
  const header = (slot - Block.Size) >> 2;
  u8.fill(FREED_BYTE, slot + Meta.Size, i32[word(slot, Meta.End)]);
  i32[header + (Block.RestUntil >> 2)] = realNow() / 1e6 + BUFFER_REST_MS;
  i32[header + (Block.Serial >> 2)] = Serial.Closed;
  Atomics.store(i32, header + (Block.Fate >> 2), Fate.Resting);
}

function slotsOf(pool: number): number[] {
  const [first, stride] = [i32[(pool + Pool.First) >> 2], i32[(pool + Pool.Stride) >> 2]];
  return Array.from(
    { length: i32[(pool + Pool.Count) >> 2] },
    (_, index) => first + index * stride,
  );
}

export function checkFreeSlots(pool: number): void {
  for (const slot of slotsOf(pool)) {
    if (i32[word(slot, Meta.State)] === State.Free) checkPoison(slot, pool);
  }
}

/** How many of a pool's packets that are out were allocated by each stack. */
export function livePackets(pool: number): Map<number, number> {
  const counts = new Map<number, number>();
  for (const slot of slotsOf(pool)) {
    const stack = i32[word(slot, Meta.AllocatedAt)];
    if (i32[word(slot, Meta.State)] === State.Live) counts.set(stack, (counts.get(stack) ?? 0) + 1);
  }
  return counts;
}

function reportLeaks(pool: number): void {
  const places = [...livePackets(pool)].sort(([, a], [, b]) => b - a);
  const name = JSON.stringify(nameAt(pool));
  for (const [stack, count] of places.slice(0, MOST_SHOWN)) {
    const packets = count === 1 ? `1 packet of ${name} was` : `${count} packets of ${name} were`;
    report(`leak: ${packets} never freed, allocated\n${stackAt(stack)}`);
  }
  if (places.length > MOST_SHOWN)
    report(`and leaks from ${places.length - MOST_SHOWN} more places`);
}

function reportAtExit(): void {
  withLock(Heap.Lock, () => {
    for (const pool of listNamed('mempool')) {
      checkFreeSlots(pool);
      reportLeaks(pool);
    }
  });
  if (checkFindings() > MOST_SHOWN) report(`${checkFindings()} writes to freed packets in all`);
}

if (CHECKED && threadId === 0 && Atomics.exchange(i32, (RECORDS + Records.Watched) >> 2, 1) === 0) {
  if (node !== undefined) node.on('exit', reportAtExit);
  else (globalThis as Partial<EventTarget>).addEventListener?.('pagehide', reportAtExit);
}
