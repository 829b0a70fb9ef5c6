// Updates of several values that readers see whole, even if the writer is killed half-way.
//
// A writer takes the set's guard, writes the pending values, commits by moving the guard to
// Applying, copies them over the values and lets go. So at any moment either the values or the
// pending ones are whole, and the guard says which. Readers need not wait for a writer.
//
// The holder may be in another process or PID namespace, where nothing tells whether it lives. A
// guard that stands still for a second is taken over, and what was committed is finished.
import { pause } from '@pkt/mbuf/internal';
import { Cell, Phase } from './layout.js';
import type { Region } from './region.js';

const SPINS = 200;
const NAP_MS = 0.25;
const PATIENCE_MS = 1000;
const UNLOCKED_READS = 8;

/** The state that follows. It is never 0, which `advance` returns for failure. */
function next(state: number, phase: Phase): number {
  return ((state | Phase.Mask) + 1) | phase;
}

/** Moves a guard on, unless it has left `state`. Returns its new state, or 0. */
function advance({ i32 }: Region, guard: number, state: number, phase: Phase): number {
  const target = next(state, phase);
  return Atomics.compareExchange(i32, guard >> 2, state, target) === state ? target : 0;
}

function isBusy(state: number): boolean {
  const phase = state & Phase.Mask;
  return phase === Phase.Held || phase === Phase.Applying;
}

/** Waits until a guard is free or abandoned, and returns its state. */
function awaitTurn({ i32 }: Region, guard: number): number {
  let state = Atomics.load(i32, guard >> 2);
  for (let looks = 0; isBusy(state) && looks < SPINS + PATIENCE_MS / NAP_MS; looks++) {
    if (looks >= SPINS) pause(NAP_MS);
    const latest = Atomics.load(i32, guard >> 2);
    if (latest !== state) looks = 0;
    state = latest;
  }
  return state;
}

/** Copies the committed values of a set and lets go. False if its guard was taken over. */
function apply(region: Region, set: number, size: number, state: number): boolean {
  const guard = set + Cell.Guard;
  const span = region.i32[(set + Cell.Span) >> 2];
  for (let index = span & 0xffff; index < Math.min(span >>> 16, size); index++) {
    if (region.i32[guard >> 2] !== state) return false;
    const cell = set + index * Cell.Size;
    region.copy(cell + Cell.Value, cell + Cell.Pending);
  }
  return release(region, guard, state);
}

/** Takes a guard, and returns the state to release. `size` is that of its set, if it has one. */
export function acquire(region: Region, guard: number, size: number): number {
  for (;;) {
    const state = awaitTurn(region, guard);
    const unfinished = size > 0 && (state & Phase.Mask) === Phase.Applying;
    const taken = advance(region, guard, state, unfinished ? Phase.Applying : Phase.Held);
    if (taken === 0) continue;
    if (!unfinished) return taken;
    apply(region, guard - Cell.Guard, size, taken);
  }
}

/** False if the guard was taken over meanwhile. */
export function release(region: Region, guard: number, state: number): boolean {
  return advance(region, guard, state, Phase.Idle) !== 0;
}

/** Writes `values` from position `start` of the set whose first cell is at `set`. */
export function writeSet(
  region: Region,
  set: number,
  size: number,
  start: number,
  values: ArrayLike<number | bigint>,
): void {
  const { i32 } = region;
  const guard = set + Cell.Guard;
  // A writer that was only suspended finds that it has lost the guard, and starts again.
  for (;;) {
    const held = acquire(region, guard, size);
    i32[(set + Cell.Span) >> 2] = start | ((start + values.length) << 16);
    for (let index = 0; index < values.length && i32[guard >> 2] === held; index++) {
      const cell = set + (start + index) * Cell.Size;
      // A single write after the commit must wait for the copy, which would undo it.
      i32[(cell + Cell.Ticket) >> 2] = 0;
      region.overwrite(cell + Cell.Pending, values[index]);
    }
    const committed = advance(region, guard, held, Phase.Applying);
    if (committed !== 0 && apply(region, set, size, committed)) return;
  }
}

/** Whether anything has been written to a set in this row. */
export function isUsed({ i32 }: Region, set: number): boolean {
  return (Atomics.load(i32, (set + Cell.Guard) >> 2) & Phase.Mask) !== Phase.Unused;
}

function readCells(region: Region, set: number, size: number, state: number): bigint[] {
  const committed = (state & Phase.Mask) === Phase.Applying;
  const span = committed ? Atomics.load(region.i32, (set + Cell.Span) >> 2) : 0;
  return Array.from({ length: size }, (_, index) => {
    const pending = index >= (span & 0xffff) && index < span >>> 16;
    return region.load(set + index * Cell.Size + (pending ? Cell.Pending : Cell.Value));
  });
}

/** The values of a set, with no update half done. */
export function readSet(region: Region, set: number, size: number): bigint[] {
  const guard = set + Cell.Guard;
  for (let tries = 0; ; tries++) {
    // A writer that never pauses would spoil every try, so in the end the reader holds it up.
    const locks = tries >= UNLOCKED_READS && region.present;
    const state = locks ? acquire(region, guard, size) : Atomics.load(region.i32, guard >> 2);
    const values = readCells(region, set, size, state);
    if (locks ? release(region, guard, state) : Atomics.load(region.i32, guard >> 2) === state) {
      return values;
    }
  }
}
