// Which of a burst's packets are surely its own. A program may have freed one that it was lent, or
// handed it on, and left its handle in a burst that it then dropped. So a burst notes the generation
// of each packet that JavaScript has seen, and a slot notes who was last handed its packet.
import { Block, List, Meta, State } from '../layout.js';
import { headerWord } from './blocks.js';
import { views } from './heap.js';

const { i32 } = views;

/** A burst's notes follow its items: for each position, a handle and its generation. */
export const enum Loan {
  Words = 2,
  Size = 8,
}

/** The index in `views.i32` of a burst's first note. */
export function loansOf(burst: number): number {
  return ((burst + List.Items) >> 2) + i32[(burst + List.Capacity) >> 2];
}

/** Notes that JavaScript gave a packet to the burst with this serial, or with 0 to anything else. */
export function noteHolder(packet: number, serial: number): void {
  i32[(packet + Meta.Holder) >> 2] = serial;
  i32[(packet + Meta.HolderGeneration) >> 2] = i32[(packet + Meta.Generation) >> 2];
}

/** Whether a slot still has the packet of this generation, and it wasn't given to another. */
export function isStillHeld(packet: number, generation: number, serial: number): boolean {
  const handedOn =
    i32[(packet + Meta.HolderGeneration) >> 2] === generation &&
    i32[(packet + Meta.Holder) >> 2] !== serial;
  const live = i32[(packet + Meta.State) >> 2] === State.Live;
  return live && i32[(packet + Meta.Generation) >> 2] === generation && !handedOn;
}

/** A burst's live packets: those that JavaScript never saw, saw but left, and may have taken. */
export function sortPackets(burst: number): Record<'unseen' | 'lent' | 'doubtful', number[]> {
  const serial = i32[headerWord(burst, Block.Serial)];
  const first = (burst + List.Items) >> 2;
  const end = loansOf(burst) + Loan.Words * i32[(burst + List.Capacity) >> 2];
  const held = new Map<number, boolean>();
  for (let note = loansOf(burst); note < end; note += Loan.Words) {
    const packet = i32[note];
    if (packet !== 0 && !held.get(packet)) {
      held.set(packet, isStillHeld(packet, i32[note + 1], serial));
    }
  }
  const live = [...new Set(i32.subarray(first, first + i32[(burst + List.Length) >> 2]))].filter(
    (packet) => i32[(packet + Meta.State) >> 2] === State.Live,
  );
  return {
    unseen: live.filter((packet) => !held.has(packet)),
    lent: live.filter((packet) => held.get(packet) === true),
    doubtful: live.filter((packet) => held.get(packet) === false),
  };
}
