// The settings that all threads share, and their first values from the environment.
import { resolve } from 'node:path';
import { parseSize, PktError } from '@pkt/mbuf';
import {
  allocateBlock,
  checkChoice,
  checkInteger,
  clockEpoch,
  freeBlock,
  HeapObject,
  invalid,
  views,
  withLock,
} from '@pkt/mbuf/internal';
import { Control, Format, Limit } from '../layout.js';
import type { Origin, TraceMode } from '../types.js';

const { i32, buffer } = views;
const MODES: readonly TraceMode[] = ['overwrite', 'discard'];
const LENGTH_BYTES = 4;

/** A regular expression, and whether it enables or disables the points that it matches. */
export interface Rule {
  readonly source: string;
  readonly flags: string;
  readonly enable: boolean;
}

export interface Settings {
  readonly uuid: string;
  /** Unix milliseconds. */
  readonly started: number;
  readonly bufferSize: number;
  readonly directory?: string;
  readonly saveAtExit: boolean;
  readonly fastPath: boolean;
  /** Oldest first. The last that matches a point decides. */
  readonly rules: readonly Rule[];
  /** From a supervisor: where buffers are to be files, and the module that can map them. */
  readonly mirror?: { readonly directory: string; readonly mapper: string };
}

/** Stores `value` in a new block, and only then points `slot` at it. */
export function storeJson(slot: number, value: unknown): void {
  const text = JSON.stringify(value);
  const block = allocateBlock(LENGTH_BYTES + Buffer.byteLength(text), 'trace settings');
  i32[block >> 2] = buffer.write(text, block + LENGTH_BYTES, Buffer.byteLength(text));
  const old = Atomics.exchange(i32, slot >> 2, block);
  if (old !== 0) freeBlock(old);
}

export function loadJson<T>(slot: number): T {
  const block = Atomics.load(i32, slot >> 2);
  const start = block + LENGTH_BYTES;
  return JSON.parse(buffer.toString('utf8', start, start + i32[block >> 2])) as T;
}

export function checkBufferSize(name: string, size: number): number {
  return checkInteger(name, size, Limit.MinBufferSize, Limit.MaxBufferSize);
}

export function checkMode(name: string, mode: TraceMode): TraceMode {
  return checkChoice(name, mode, MODES);
}

function variable(name: string): string | undefined {
  return process.env[name] || undefined;
}

function switchVariable(name: string, otherwise: boolean): boolean {
  return checkChoice(name, variable(name) ?? (otherwise ? '1' : '0'), ['0', '1']) === '1';
}

function firstRules(): Rule[] {
  const text = variable('PKT_TRACE');
  try {
    return text === undefined ? [] : [{ source: new RegExp(text).source, flags: '', enable: true }];
  } catch {
    throw invalid('PKT_TRACE', 'a regular expression, such as "^app\\." or "." for all', text);
  }
}

/** Math.random() is seeded by the system, and costs less to load than node:crypto. */
function randomUuid(): string {
  const digit = (): string => Math.floor(Math.random() * 16).toString(16);
  return 'xxxxxxxx-xxxx-4xxx-8xxx-xxxxxxxxxxxx'.replace(/x/g, digit);
}

function initialize(address: number): void {
  const mode = variable('PKT_TRACE_MODE') ?? 'overwrite';
  const fullMode = MODES.find((each) => each.startsWith(mode)) ?? (mode as TraceMode);
  const size = parseSize(variable('PKT_TRACE_BUFSZ') ?? '1M', 'PKT_TRACE_BUFSZ');
  const directory = variable('PKT_TRACE_DIR');
  const [mirror, mapper] = [variable('PKT_TRACE_MIRROR'), variable('PKT_TRACE_MAPPER')];
  const rules = firstRules();
  i32[(address + Control.Version) >> 2] = Format.Version;
  i32[(address + Control.Discarding) >> 2] = +(checkMode('PKT_TRACE_MODE', fullMode) === 'discard');
  storeJson(address + Control.Settings, {
    uuid: randomUuid(),
    started: Date.now(),
    bufferSize: checkBufferSize('PKT_TRACE_BUFSZ', size),
    directory: directory && resolve(directory),
    saveAtExit: switchVariable('PKT_TRACE_SAVE', rules.length > 0),
    fastPath: switchVariable('PKT_TRACE_FAST_PATH', false),
    rules,
    mirror: mirror && mapper ? { directory: mirror, mapper } : undefined,
  } satisfies Settings);
}

/** The address of the control block, which lasts as long as the process. */
export const control: number = HeapObject.obtain(
  'trace',
  'trace',
  Control.Size,
  initialize,
).address;

if (i32[(control + Control.Version) >> 2] !== Format.Version) {
  throw new PktError(
    'EPROTO',
    'this process holds two versions of @pkt/trace that cannot share buffers; keep one',
  );
}

let holding = false;

/** Runs `action` while no other thread changes settings, points or the list of buffers. It nests. */
export function locked<T>(action: () => T): T {
  if (holding) return action();
  holding = true;
  try {
    return withLock(control + Control.Lock, action);
  } finally {
    holding = false;
  }
}

export function settings(): Settings {
  return locked(() => loadJson<Settings>(control + Control.Settings));
}

export function changeSettings(changes: Partial<Settings>): void {
  locked(() => storeJson(control + Control.Settings, { ...settings(), ...changes }));
}

/** After a step of the system's clock, it is the newest events whose times are right. */
export function origin(): Origin {
  const epoch = clockEpoch();
  return { uuid: settings().uuid, pid: process.pid, epoch: epoch > 0n ? epoch : 0n };
}
