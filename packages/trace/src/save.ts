import { join } from 'node:path';
import { threadId } from 'node:worker_threads';
import { views, withLock } from '@pkt/mbuf/internal';
import { readRings, rings } from './recording/buffers.js';
import { Control } from './layout.js';
import { warn } from './recording/mirror.js';
import { definitions } from './recording/registry.js';
import { streamOf } from './recording/ring.js';
import { control, origin, settings } from './recording/state.js';
import type { Image } from './types.js';
import { writeImage } from './formats/write.js';

const { i32 } = views;
const MAIN_SAVES = (control + Control.MainSaves) >> 2;

export function captureImage(): Image {
  const { threads, lostElsewhere } = readRings(streamOf);
  // The points are listed last, so that they cover every event.
  return { streams: threads, metadata: { ...origin(), points: [...definitions()], lostElsewhere } };
}

export function baseDirectory(): string {
  return settings().directory ?? join(process.getBuiltinModule('node:os').homedir(), 'pkt-traces');
}

/** Sorts by time. The UUID's start tells apart containers that share a directory and a pid. */
function runName(): string {
  const { started, uuid } = settings();
  const time = new Date(started).toISOString().replace(/\..*/, '').replace(/[T:]/g, '-');
  return `pkt-${time}-${process.pid}-${uuid.slice(0, 4)}`;
}

/**
 * Saves the events of all threads as CTF, without stopping them, in a directory for this run under
 * the configured one. A later save replaces an earlier one.
 * @returns That directory, or undefined if no thread has emitted an event.
 * @throws The system's code, such as `EACCES`, if it cannot write there.
 * @public
 */
export function saveTrace(): string | undefined {
  if (rings().length === 0) return undefined;
  const directory = join(baseDirectory(), runName());
  withLock(control + Control.SaveLock, () => writeImage(captureImage(), directory));
  return directory;
}

function onExit(): void {
  if (!settings().saveAtExit || (threadId !== 0 && Atomics.load(i32, MAIN_SAVES) !== 0)) return;
  try {
    saveTrace();
  } catch (error) {
    warn('at exit', error);
  }
}

let hooked = false;

/** A worker can't hook the exit of the process, so it saves at its own unless the main thread will. */
export function saveAtExitIfAsked(): void {
  if (hooked || !settings().saveAtExit) return;
  hooked = true;
  process.on('exit', onExit);
  if (threadId === 0) Atomics.store(i32, MAIN_SAVES, 1);
}

saveAtExitIfAsked();
