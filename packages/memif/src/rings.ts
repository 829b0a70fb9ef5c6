// What is done to a ring apart from moving packets, which is the kernel's job. A `side` is the
// address of our record of the ring, and its queue's lock must be held.
import { views } from '@pkt/mbuf/internal';
import { Pair, Ring, Side, Slot, type Tally } from './layout.js';

const { i32, u16 } = views;

/** Where a ring is. Only a client has buffers of its own. */
export interface RingPlan {
  readonly address: number;
  readonly size: number;
  /** The number of its eventfd. */
  readonly interrupt: number;
  readonly buffers?: { readonly offset: number; readonly size: number };
}

export function field(side: number, which: Side): number {
  return i32[(side + which) >> 2];
}

export function tally(pair: number, which: Tally, amount: number = 1): void {
  i32[((pair + Pair.Tallies) >> 2) + which] += amount;
  i32[(pair + Pair.Tallied) >> 2] = 1;
}

/** Writes a client's ring, with a buffer in each slot. */
export function formatRing({ address, size, buffers }: RingPlan): void {
  i32[(address + Ring.Cookie) >> 2] = Ring.Magic;
  for (let index = 0; index < size; index++) {
    const slot = address + Ring.Slots + index * Slot.Size;
    i32[(slot + Slot.Length) >> 2] = buffers!.size;
    i32[(slot + Slot.Offset) >> 2] = buffers!.offset + index * buffers!.size;
  }
}

export function adoptRing(side: number, { address, size, interrupt, buffers }: RingPlan): void {
  const set = (which: Side, value: number): void => void (i32[(side + which) >> 2] = value);
  set(Side.Size, size);
  set(Side.Cursor, 0);
  set(Side.Used, 0);
  set(Side.Ours, address + (buffers ? Ring.Head : Ring.Tail));
  set(Side.Theirs, address + (buffers ? Ring.Tail : Ring.Head));
  set(Side.Lead, buffers ? size : 0);
  set(Side.BufferSize, buffers?.size ?? 0);
  set(Side.Buffers, buffers?.offset ?? 0);
  set(Side.Interrupt, interrupt);
  set(Side.Ring, address);
}

/** Lets the peer send. A client must wait until it is connected, as DPDK zeroes the indexes then. */
export function openForReceiving(side: number): void {
  setMasked(side, true);
  Atomics.store(u16, field(side, Side.Ours) >> 1, field(side, Side.Lead));
}

export function setMasked(side: number, masked: boolean): void {
  const ring = field(side, Side.Ring);
  if (ring !== 0) Atomics.store(u16, (ring + Ring.Flags) >> 1, masked ? Ring.Masked : 0);
}

export function wantsInterrupt(side: number): boolean {
  const ring = field(side, Side.Ring);
  return ring !== 0 && (Atomics.load(u16, (ring + Ring.Flags) >> 1) & Ring.Masked) === 0;
}

function ahead(side: number, lead: number): number {
  const theirs = Atomics.load(u16, field(side, Side.Theirs) >> 1);
  return (theirs + lead - field(side, Side.Cursor)) & 0xffff;
}

/** Slots that wait to be received, by the peer's word. */
export function slotsUnread(side: number): number {
  return field(side, Side.Ring) === 0 ? 0 : ahead(side, 0);
}

/** Slots that were sent, and that the peer hasn't given back. */
export function slotsUnconfirmed(side: number): number {
  if (field(side, Side.Ring) === 0) return 0;
  const out = field(side, Side.Size) - ahead(side, field(side, Side.Lead));
  return Math.max(0, Math.min(out, field(side, Side.Used)));
}

/** The packets that end in `count` slots, from `distance` after the cursor on. */
export function packetsIn(side: number, distance: number, count: number): number {
  const size = field(side, Side.Size);
  let packets = 0;
  for (let index = 0; index < count && count <= size; index++) {
    const at = (field(side, Side.Cursor) + distance + index) & (size - 1);
    const slot = field(side, Side.Ring) + Ring.Slots + at * Slot.Size;
    if ((u16[(slot + Slot.Flags) >> 1] & Slot.Continued) === 0) packets++;
  }
  return packets;
}
