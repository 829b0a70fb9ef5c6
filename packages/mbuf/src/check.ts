// Argument checks, so that every package refuses bad input in the same words.
import { PktError } from './error.js';

/** A value as an error message shows it: short, and with no control characters. */
export function show(value: unknown): string {
  if (typeof value === 'string') {
    const quoted = JSON.stringify(value.length > 200 ? `${value.slice(0, 200)}…` : value);
    return quoted.replace(/[\p{Cc}\p{Cf}]/gu, (c) => `\\u{${c.codePointAt(0)?.toString(16)}}`);
  }
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'object' && value !== null) {
    return Array.isArray(value) ? 'an array' : 'an object';
  }
  return typeof value === 'bigint' ? `${value}n` : String(value);
}

/** The error for a value that isn't what `expected` describes. */
export function invalid(name: string, expected: string, value: unknown): PktError {
  return new PktError('EINVAL', `${name} must be ${expected}, not ${show(value)}`);
}

/** Refuses anything but an object whose keys are all `known`. */
export function checkOptions<T extends object>(
  owner: string,
  options: T,
  known: readonly (keyof T & string)[],
): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw invalid(`the options of ${owner}`, 'an object', options);
  }
  for (const key in options) {
    if (!known.includes(key)) {
      throw new PktError('EINVAL', `${owner} has no option ${show(key)}; use ${known.join(', ')}`);
    }
  }
}

export function checkInteger(name: string, value: number, min: number, max: number): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw invalid(name, `an integer from ${min} to ${max}`, value);
}

export function checkBoolean(name: string, value: boolean): boolean {
  if (typeof value === 'boolean') return value;
  throw invalid(name, 'true or false', value);
}

export function checkChoice<T extends string>(name: string, value: T, choices: readonly T[]): T {
  if (choices.includes(value)) return value;
  throw invalid(name, `one of ${choices.map(show).join(', ')}`, value);
}

/** Accepts a Buffer too, and an array from another realm, which `instanceof` would not. */
export function checkBytes(name: string, value: Uint8Array): Uint8Array {
  if (ArrayBuffer.isView(value) && value[Symbol.toStringTag] === 'Uint8Array') return value;
  throw invalid(name, 'a Uint8Array', value);
}

/** Accepts undefined too, and a signal from another realm. */
export function checkSignal(signal: AbortSignal | undefined): AbortSignal | undefined {
  if (signal === undefined || typeof signal?.throwIfAborted === 'function') return signal;
  throw invalid('signal', 'an AbortSignal', signal);
}
