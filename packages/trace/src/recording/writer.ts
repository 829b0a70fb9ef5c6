// The fast path: this thread's writes to its own buffer.
import * as workers from 'node:worker_threads';
import { invalid, realNow, views } from '@pkt/mbuf/internal';
import { claimRing, countUnbuffered, nameRing } from './buffers.js';
import { CODECS, type Put } from '../fields.js';
import { Control, Limit, Ring, Trailer } from '../layout.js';
import { saveAtExitIfAsked } from '../save.js';
import { control } from './state.js';
import type { Definition } from '../types.js';

const { data, f64, i32, u8 } = views;
const DISCARDING = (control + Control.Discarding) >> 2;

/** This thread's ring, 0 until its first event, and what it would else read there for each. */
const own = { ring: 0, records: 0, capacity: 0, headWord: 0, full: false, refused: false };

let threadName =
  workers.threadId === 0
    ? 'main'
    : (workers as { threadName?: string }).threadName || `worker-${workers.threadId}`;

export function nameThread(name: string): void {
  threadName = name;
  if (own.ring !== 0) nameRing(own.ring, name);
}

/**
 * A store that other threads see after those before it, and before those after it. x86 keeps all
 * stores in order, and there Atomics.store would cost more than the rest of an event.
 */
const publish: (word: number, value: number) => void =
  process.arch === 'x64'
    ? (word, value) => {
        i32[word] = value;
      }
    : (word, value) => {
        Atomics.store(i32, word, value);
        Atomics.load(i32, word);
      };

/** The slow start of an event in a thread that has no ring. Returns as `begin` does. */
function open(): number {
  const ring = own.refused ? 0 : claimRing(threadName);
  if (ring === 0) {
    own.refused = true;
    countUnbuffered();
    return 0;
  }
  own.ring = ring;
  own.records = ring + Ring.Records;
  own.capacity = i32[(ring + Ring.Capacity) >> 2];
  own.headWord = (ring + Ring.Heads) >> 2;
  saveAtExitIfAsked();
  return own.records;
}

/** The address for an event's fields, where the largest always fits, or 0 if it is lost. */
const begin = (): number => (own.ring === 0 ? open() : own.records + i32[own.headWord]);

function discard(): void {
  own.full = true;
  f64[(own.ring + Ring.Discarded) >> 3]++;
}

function startLap(): void {
  const laps = (i32[(own.ring + Ring.Laps) >> 2] + 1) | 0;
  own.full = true;
  own.headWord = ((own.ring + Ring.Heads) >> 2) + (laps & 1);
  publish(own.headWord, 0);
  publish((own.ring + Ring.Laps) >> 2, laps);
}

/** Makes an event of the fields from `start` to `end`. Until its last store, readers see nothing. */
const commit = (start: number, end: number, id: number, time: number): void => {
  const head = end + Trailer.Size - own.records;
  if (i32[DISCARDING] !== 0 && (own.full || head > own.capacity)) return discard();
  data.setFloat64(end + Trailer.Time, time, true);
  data.setInt32(end + Trailer.Id, id | ((end + Trailer.Size - start) << 16), true);
  data.setInt32(end + Trailer.Sequence, ++f64[(own.ring + Ring.Written) >> 3], true);
  publish(own.headWord, head);
  if (head >= own.capacity + Limit.RecordBytes) startLap();
};

function refuseTime(time: unknown): never {
  throw invalid('the time of an event', 'a number from now()', time);
}

export interface Emitters {
  readonly emit: (...values: unknown[]) => void;
  readonly emitAt: (time: number, ...values: unknown[]) => void;
}

/** For a process that forbids code generation. */
function interpret(puts: Put[], labels: string[], id: number, flag: number): Emitters {
  const emitAt = (time: number, ...values: unknown[]): void => {
    if (u8[flag] === 0) return;
    if (typeof time !== 'number') refuseTime(time);
    const start = begin();
    if (start === 0) return;
    const end = puts.reduce((at, put, n) => put(at, values[n], labels[n]), start);
    commit(start, end, id, time);
  };
  return {
    emitAt,
    emit: (...values) => (u8[flag] === 0 ? undefined : emitAt(realNow(), ...values)),
  };
}

/**
 * Each point gets functions of its own, in which V8 sees one type for each value and inlines its
 * store. Their source holds nothing of the user's but the number of fields.
 * @param flag - The address of the byte that enables the point.
 */
export function compile(point: Definition, id: number, flag: number): Emitters {
  const each = (text: (n: number) => string): string =>
    point.fields.map((_, n) => text(n)).join('');
  const values = each((n) => `value${n}, `);
  const source = `'use strict';
    const { u8, realNow, begin, commit, refuseTime, puts, labels } = given;
    ${each((n) => `const put${n} = puts[${n}], label${n} = labels[${n}];`)}
    const write = (time, ${values}) => {
      if (typeof time !== 'number') refuseTime(time);
      const start = begin();
      if (start === 0) return;
      let at = start;
      ${each((n) => `at = put${n}(at, value${n}, label${n});`)}
      commit(start, at, ${id}, time);
    };
    return {
      emit(${values}) { if (u8[${flag}] !== 0) write(realNow(), ${values}); },
      emitAt(time, ${values}) { if (u8[${flag}] !== 0) write(time, ${values}); },
    };`;
  const puts = point.fields.map(([, type]) => CODECS[type].put);
  const labels = point.fields.map(([field]) => `${field} of ${point.name}`);
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    const make = new Function('given', source) as (given: object) => Emitters;
    return make({ u8, realNow, begin, commit, refuseTime, puts, labels });
  } catch (error) {
    if ((error as Error).name !== 'EvalError') throw error;
    return interpret(puts, labels, id, flag);
  }
}
