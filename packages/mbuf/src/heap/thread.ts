// The table of threads. A thread's record picks its cache in each pool, and shows if it has ended.
import { PktError } from '../error.js';
import { node } from '../platform/host.js';
import { threadId } from '../platform/threads.js';
import { views } from './heap.js';
import { Heap, Limit, List, Thread } from '../layout.js';

const fs = node?.getBuiltinModule('node:fs');
const { i32 } = views;
const CHANGING_HANDS = -1;

/** What stands for the system's id of a thread in a browser, where its parent notes its end. */
const enum WebId {
  Running = -1,
  Ended = -2,
}

export function recordAt(index: number): number {
  return Heap.Threads + index * Thread.Size;
}

/** The id of the thread with this record, or a negative number if there is none. */
export function threadAt(index: number): number {
  return Atomics.load(i32, (recordAt(index) + Thread.Id) >> 2) - 1;
}

/** The position of a thread's record, or -1. */
export function indexOfThread(id: number): number {
  for (let index = 0; index < Limit.Threads; index++) if (threadAt(index) === id) return index;
  return -1;
}

export function hasOtherThreads(): boolean {
  for (let index = 0; index < Limit.Threads; index++) {
    if (index !== threadIndex && i32[(recordAt(index) + Thread.Id) >> 2] !== 0) return true;
  }
  return false;
}

export function noteEnded(id: number): void {
  const index = indexOfThread(id);
  if (index < 0) return;
  Atomics.store(i32, (recordAt(index) + Thread.SystemId) >> 2, WebId.Ended);
}

/** Only Linux can tell without the parent's event loop. In Node elsewhere this is always false. */
export function hasEnded(index: number): boolean {
  const systemId = i32[(recordAt(index) + Thread.SystemId) >> 2];
  if (systemId <= 0 || fs === undefined) return systemId === WebId.Ended;
  const task = `/proc/self/task/${systemId}`;
  // After a chroot there may be no /proc, and every thread would seem to have ended.
  return isExiting(task) || (!fs.existsSync(task) && fs.existsSync('/proc/self'));
}

/** A thread stays in /proc for a moment after it has been joined, with PF_EXITING among its flags. */
function isExiting(task: string): boolean {
  const [FLAGS_AFTER_NAME, PF_EXITING] = [7, 4];
  try {
    const stat = fs!.readFileSync(`${task}/stat`, 'latin1');
    const fields = stat.slice(stat.lastIndexOf(')')).split(' ');
    return (Number(fields[FLAGS_AFTER_NAME]) & PF_EXITING) !== 0;
  } catch {
    return false;
  }
}

/** For a thread that has imported the core: false once it is known to have ended. */
export function isThreadAlive(id: number): boolean {
  const index = indexOfThread(id);
  return index >= 0 && !hasEnded(index);
}

/** The live threads that have imported the core. `systemId` is 0 where it isn't known. */
export function listThreads(): { id: number; systemId: number }[] {
  const threads = Array.from({ length: Limit.Threads }, (_, index) => ({
    id: threadAt(index),
    systemId: Math.max(0, i32[(recordAt(index) + Thread.SystemId) >> 2]),
  }));
  return threads.filter(({ id }, index) => id >= 0 && !hasEnded(index)).sort((a, b) => a.id - b.id);
}

/** Takes the record of thread `id` (-1 for an unused one), unless another thread is quicker. */
export function seizeRecord(index: number, id: number): boolean {
  const word = (recordAt(index) + Thread.Id) >> 2;
  return Atomics.compareExchange(i32, word, id + 1, CHANGING_HANDS) === id + 1;
}

/** Gives a seized record to thread `id`, or with -1 to nobody. */
export function assignRecord(index: number, id: number, systemId: number): void {
  const record = recordAt(index);
  i32[(record + Thread.SystemId) >> 2] = systemId;
  i32[(record + Thread.Single + List.Capacity) >> 2] = 1;
  Atomics.store(i32, (record + Thread.Id) >> 2, id + 1);
}

function ownSystemId(): number {
  if (fs === undefined) return WebId.Running;
  try {
    return Number(fs.readlinkSync('/proc/thread-self').split('/').pop());
  } catch {
    return 0;
  }
}

function seizeAnyRecord(): number {
  for (let index = 0; index < Limit.Threads; index++) if (seizeRecord(index, -1)) return index;
  for (let index = 0; index < Limit.Threads; index++) {
    const id = threadAt(index);
    if (id >= 0 && hasEnded(index) && seizeRecord(index, id)) return index;
  }
  throw new PktError(
    'EMFILE',
    `${Limit.Threads} threads already use the heap; call reclaimThread() for workers that have ended`,
  );
}

function register(): number {
  let index = indexOfThread(threadId);
  if (index < 0) {
    index = seizeAnyRecord();
    assignRecord(index, threadId, ownSystemId());
  }
  return index;
}

/** This thread's position in the table. */
export const threadIndex: number = register();
