// Reaching the memory that layout.ts describes.
import { checkLayout, Layout, Meta, State, views } from '@pkt/mbuf/internal';
import { Header, Lane, Limit } from './layout.js';

checkLayout('@pkt/distributor', Layout.Version);

const { i32 } = views;

export function laneAt(distributor: number, worker: number): number {
  return distributor + Header.Lanes + worker * i32[(distributor + Header.LaneBytes) >> 2];
}

/** The index of the word at a position in a lane's ring of replies. */
export function replyWord(lane: number, position: number): number {
  return ((lane + Lane.Replies) >> 2) + (position & (Limit.ReplyWords - 1));
}

export function isLive(packet: number): boolean {
  return i32[(packet + Meta.State) >> 2] === State.Live;
}
