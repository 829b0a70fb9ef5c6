// Calls on a buffer take turns, so that one thread can close it while another is in a call.
import { PktError } from '@pkt/mbuf';
import {
  type HeapObject,
  isThreadAlive,
  pauseWhile,
  realNow,
  show,
  STORES_IN_ORDER,
  threadId,
  views,
} from '@pkt/mbuf/internal';
import { kernel } from './kernel.js';
import { Field, Holder } from './layout.js';

const { i32 } = views;
const { handOver } = kernel;
const SELF = threadId + 1;
const NAP_MS = 0.05;
const PATIENCE = 30e9;

function contend(object: HeapObject): void {
  const name = `the ${object.kind} ${show(object.label)}`;
  for (const deadline = realNow() + PATIENCE; realNow() < deadline;) {
    const { address } = object;
    const holder = handOver(address, Holder.Nobody, SELF);
    if (holder === Holder.Nobody) return;
    if (holder === Holder.Closed) throw new PktError('EBADF', `${name} is closed`);
    if (!pauseWhile((address + Field.Lock) >> 2, holder, NAP_MS)) continue;
    if (!isThreadAlive(holder - 1)) handOver(address, holder, Holder.Nobody);
  }
  const remedy = 'if it has ended, call reclaimThread() for it';
  throw new PktError('ETIMEDOUT', `a thread has been in a call on ${name} for 30 s; ${remedy}`);
}

/**
 * Waits for this thread's turn. False if it has it already, as in `onGap`.
 * @throws `EBADF` if the buffer is closed.
 */
export function enter(object: HeapObject): boolean {
  const holder = handOver(object.address, Holder.Nobody, SELF);
  if (holder !== Holder.Nobody && holder !== SELF) contend(object);
  return holder !== SELF;
}

export function leave(object: HeapObject, entered: boolean): void {
  if (!entered || object.closed) return;
  if (STORES_IN_ORDER) i32[(object.address + Field.Lock) >> 2] = Holder.Nobody;
  else handOver(object.address, SELF, Holder.Nobody);
}

export function leaveClosed(object: HeapObject): void {
  handOver(object.address, SELF, Holder.Closed);
  object.close();
}
