// Call stacks for the checked mode, as text in the heap, where every thread can read them. A thread
// stores each distinct stack once.
import { Block, Heap } from '../layout.js';
import { views } from './heap.js';
import { longTextSize, readLongText, writeLongText } from './text.js';

const { i32 } = views;
const RECORDS = i32[Heap.Checks >> 2];
const FRAMES_TAKEN = 20;
const FRAMES_SHOWN = 10;
const NO_ROOM = -1;

/** The block at Heap.Checks. */
export const enum Records {
  Used = 0,
  Findings = 4,
  /** A thread has undertaken to report at exit. */
  Watched = 8,
  Texts = 16,
}

const stored = new Map<string, number>();

function capture<T>(format: ((error: Error, frames: NodeJS.CallSite[]) => T) | undefined): T {
  const { prepareStackTrace, stackTraceLimit } = Error;
  Error.stackTraceLimit = FRAMES_TAKEN;
  if (format !== undefined) Error.prepareStackTrace = format;
  try {
    return new Error().stack as T;
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

/** Far cheaper than the stack's text. */
function keyOf(_: Error, frames: NodeJS.CallSite[]): string {
  let key = '';
  for (const frame of frames) key += `${frame.getLineNumber()}:${frame.getPosition()} `;
  return key;
}

function store(): number {
  const lines = String(capture<string>(undefined)).split('\n').slice(1);
  // What lies above the kernel, or above the note of a free, is this mode's own.
  const own = lines.findLastIndex((line) => /wasm:\/\/|\bnoteFreeCall\b/.test(line));
  const text = lines.slice(own + 1, own + 1 + FRAMES_SHOWN).join('\n');
  const size = longTextSize(text);
  const room = i32[(RECORDS - Block.Size + Block.Bytes) >> 2] - Block.Size - Records.Texts;
  const used = (RECORDS + Records.Used) >> 2;
  const start = i32[used] > room ? room : Atomics.add(i32, used, size);
  if (start + size > room) return NO_ROOM;
  const address = RECORDS + Records.Texts + start;
  writeLongText(address, text);
  return address;
}

/** A number, never 0, that stands for the caller's stack. */
export function currentStack(): number {
  const key = capture(keyOf);
  let stack = stored.get(key);
  if (stack === undefined) stored.set(key, (stack = store()));
  return stack;
}

export function stackAt(stack: number): string {
  if (stack <= 0) return '    at a place that was not recorded';
  return readLongText(stack);
}
