// Decoding the events of a stream.
import { CODECS } from '../fields.js';
import { Event } from '../layout.js';
import { damaged } from './parse.js';
import type { Definition, FieldType, Stream } from '../types.js';

/**
 * One event, read back.
 * @public
 */
export interface TraceEvent {
  /** The name of its tracepoint. */
  name: string;
  /** Nanoseconds on the clock of `now()`. Add the trace's `epoch` for the Unix time. */
  time: number;
  /** Node's `threadId` of the thread that emitted it. */
  threadId: number;
  /** That thread's name. */
  threadName: string;
  /** Its values by field name. All 64-bit integers are bigints. */
  fields: Record<string, number | bigint | string | Uint8Array>;
}

/** Steps through a stream, and throws `EBADMSG` at an event that isn't whole. */
export class EventCursor {
  /** Of the current event, or Infinity after the last. */
  time: number = Infinity;
  /** Its place in the stream's events. */
  start: number = 0;
  /** A bit for each of its fields, set for an empty string. */
  emptyStrings: number = 0;
  readonly #stream: Stream;
  readonly #points: readonly Definition[];
  #end: number = 0;

  constructor(stream: Stream, points: readonly Definition[]) {
    this.#stream = stream;
    this.#points = points;
    this.advance();
  }

  get done(): boolean {
    return this.time === Infinity;
  }

  advance(): void {
    const { events } = this.#stream;
    const start = (this.start = this.#end);
    this.time = Infinity;
    if (start === events.length) return;
    let end = start + Event.Size;
    const point = end <= events.length ? this.#point() : undefined;
    this.emptyStrings = 0;
    for (let index = 0; point !== undefined && index < point.fields.length; index++) {
      const type = point.fields[index][1];
      if (type === 'string' && events[end] === 0) this.emptyStrings |= 1 << index;
      end = this.#endOf(type, end);
    }
    if (point === undefined || !(end <= events.length)) {
      throw damaged(`thread ${this.#stream.threadId} has a bad event at byte ${start}`);
    }
    this.#end = end;
    const at = start + Event.Time;
    this.time = events.readUInt32LE(at) + events.readUInt32LE(at + 4) * 2 ** 32;
  }

  read(): TraceEvent {
    const { events, threadId, name: threadName } = this.#stream;
    const point = this.#point();
    const fields: TraceEvent['fields'] = {};
    let at = this.start + Event.Size;
    for (const [name, type] of point.fields) {
      const end = this.#endOf(type, at);
      fields[name] = CODECS[type].get(events, at, end);
      at = end;
    }
    return { name: point.name, time: this.time, threadId, threadName, fields };
  }

  #point(): Definition {
    return this.#points[this.#stream.events.readUInt16LE(this.start + Event.Id)];
  }

  #endOf(type: FieldType, at: number): number {
    const { size } = CODECS[type];
    return at + (typeof size === 'number' ? size : size(this.#stream.events, at));
  }
}

/** The events that the cursors have left, in order of time. */
export function* merge(cursors: readonly EventCursor[]): Generator<TraceEvent, void> {
  while (cursors.length > 0) {
    const next = cursors.reduce((a, b) => (b.time < a.time ? b : a));
    if (next.done) return;
    yield next.read();
    next.advance();
  }
}
