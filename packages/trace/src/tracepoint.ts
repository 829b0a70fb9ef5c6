import { PktError } from '@pkt/mbuf';
import {
  checkBoolean,
  checkChoice,
  checkName,
  checkOptions,
  foreignHeapHint,
  invalid,
  show,
  views,
} from '@pkt/mbuf/internal';
import { FIELD_TYPES } from './fields.js';
import { Limit } from './layout.js';
import { checkLevel, flagOf, levelOf, setEnabled, setLevel } from './recording/levels.js';
import './libraries.js';
import { definitions, findPoint, isInert, register } from './recording/registry.js';
import type { Field, FieldType, TraceLevel } from './types.js';
import { compile, type Emitters } from './recording/writer.js';

const { u8 } = views;
const INERT: Emitters = { emit() {}, emitAt() {} };

/**
 * What a field of this type accepts.
 * @public
 */
export type FieldValue<Type extends FieldType> = Type extends 'string'
  ? string
  : Type extends 'blob'
    ? Uint8Array
    : Type extends 'u64' | 'i64' | 'pointer'
      ? number | bigint
      : number;

/**
 * The arguments of an event: one value for each field, in order.
 * @public
 */
export type FieldValues<Fields extends readonly Field[]> = {
  -readonly [Index in keyof Fields]: FieldValue<Fields[Index][1]>;
};

/**
 * How to define a {@link Tracepoint}.
 * @public
 */
export interface TracepointOptions<Fields extends readonly Field[]> {
  /** Up to 63 bytes. Dotted names, such as `app.rx.burst`, suit patterns. */
  name: string;
  /** Up to 16 pairs of name and type. Default: none. */
  fields?: Fields;
  /** Makes the point do nothing, at no cost, unless fast-path tracing is on. Default: false. */
  fastPath?: boolean;
  /** The level that it starts with, when it is first defined. Default: `info`. */
  level?: TraceLevel;
}

/** Array.isArray would narrow a readonly array to any[]. */
const isArray: (value: unknown) => boolean = Array.isArray;

function checkFields(fields: readonly Field[]): Field[] {
  if (!isArray(fields) || fields.length > Limit.Fields) {
    throw invalid('fields', `an array of up to ${Limit.Fields} [name, type] pairs`, fields);
  }
  const taken = new Set<string>();
  return Array.from(fields, (field): Field => {
    if (!isArray(field) || field.length !== 2) {
      throw invalid('a field', 'a [name, type] pair', field);
    }
    const [name, type] = field;
    if (typeof name !== 'string' || !/^[a-z]\w{0,62}$/i.test(name)) {
      throw invalid(
        "a field's name",
        'a letter and up to 62 letters, digits and underscores',
        name,
      );
    }
    checkChoice(`the type of ${name}`, type, FIELD_TYPES);
    for (const used of type === 'blob' ? [name, `${name}_length`] : [name]) {
      if (taken.has(used)) {
        throw new PktError('EINVAL', `two fields take the name ${show(used)}; rename one`);
      }
      taken.add(used);
    }
    return [name, type];
  });
}

/**
 * A named kind of event, which costs next to nothing until it is enabled.
 * @example
 * ```ts
 * const received = new Tracepoint({ name: 'app.rx', fields: [['port', 'u16'], ['count', 'u32']] });
 * received.emit(0, burst.length);
 * ```
 * @public
 */
export class Tracepoint<const Fields extends readonly Field[] = []> {
  /** The name that patterns match and traces show. */
  readonly name: string;
  /** The names and types of an event's values. */
  readonly fields: Fields;
  /** Whether it does nothing unless fast-path tracing is on. */
  readonly fastPath: boolean;
  /** Records an event in this thread's buffer, if the point is enabled. */
  declare readonly emit: (...values: FieldValues<Fields>) => void;
  /** As `emit`, at a time from `now()`, so that a loop can read the clock once for a burst. */
  declare readonly emitAt: (time: number, ...values: FieldValues<Fields>) => void;
  readonly #id: number;
  readonly #flag: number;
  readonly #inert: boolean;

  /**
   * Defines a point for the life of the process, enabled if the patterns so far say so. The same
   * definition gives the same point in every thread.
   * @throws `EEXIST` if the name has another definition, `ENOSPC` once 4096 are defined.
   */
  constructor(options: TracepointOptions<Fields>) {
    checkOptions('Tracepoint', options, ['name', 'fields', 'fastPath', 'level']);
    this.name = checkName('the name of a tracepoint', options.name);
    this.fields = checkFields(options.fields ?? []) as readonly Field[] as Fields;
    this.fastPath = checkBoolean('fastPath', options.fastPath ?? false);
    const point = { name: this.name, fields: this.fields, fastPath: this.fastPath };
    this.#id = register(point, checkLevel('level', options.level ?? 'info'));
    this.#flag = flagOf(this.#id);
    this.#inert = isInert(point);
    // Assigned just once, without a first value of undefined, so that V8 takes them as constant.
    Object.assign(this, this.#inert ? INERT : compile(point, this.#id, this.#flag));
  }

  /**
   * The point that any thread has defined with this name. The compiler doesn't know its fields, so
   * its values are checked only when it records.
   * @throws `ENOENT` if there is none.
   */
  static lookup(name: string): Tracepoint<readonly Field[]> {
    const id = findPoint(name);
    if (id >= 0) return new Tracepoint(structuredClone(definitions()[id]));
    const hint = foreignHeapHint() || '; define it first';
    throw new PktError('ENOENT', `there is no tracepoint named ${show(name)}${hint}`);
  }

  /** Whether `emit` records. Test it before working out a value that is costly. */
  get enabled(): boolean {
    return u8[this.#flag] !== 0 && !this.#inert;
  }

  /** It records only if this is as severe as the process's level, or more. All threads share it. */
  get level(): TraceLevel {
    return levelOf(this.#id);
  }
  set level(level: TraceLevel) {
    setLevel(this.#id, checkLevel('level', level));
  }

  /** Starts recording, in every thread, as far as its level allows. */
  enable(): void {
    setEnabled(this.#id, true);
  }

  /** Stops recording, in every thread. */
  disable(): void {
    setEnabled(this.#id, false);
  }
}
