import { checkDuration, checkInteger, invalid } from '@pkt/mbuf/internal';
import { Field } from './layout.js';
import type { ReorderOptions } from './types.js';

export const SHARED_OPTIONS = ['window', 'start', 'timeout', 'resyncAfter', 'onGap'] as const;

/** Checked options, and the memory that they need. */
export interface Settings {
  readonly bits: number;
  readonly window: number;
  readonly start: number | undefined;
  readonly timeout: number;
  readonly resyncAfter: number;
  readonly slots: number;
  readonly bytes: number;
}

export function checkSequence(name: string, value: number, bits: number): number {
  return checkInteger(name, value, 0, bits === 16 ? 0xffff : 0xffff_ffff);
}

export function checkOnGap({ onGap }: ReorderOptions): ReorderOptions['onGap'] {
  if (onGap === undefined || typeof onGap === 'function') return onGap;
  throw invalid('onGap', 'a function', onGap);
}

export function settingsOf(options: ReorderOptions, bits: number): Settings {
  const { start, resyncAfter } = options;
  // A number three windows ahead must not look like one behind.
  const window = checkInteger('window', options.window ?? 1024, 1, bits === 16 ? 8192 : 2 ** 22);
  const timeout = checkDuration('timeout', options.timeout ?? Infinity);
  const slots = 2 ** (32 - Math.clz32(2 * window - 1));
  const timeBytes = timeout === Infinity ? 0 : Float64Array.BYTES_PER_ELEMENT;
  return {
    bits,
    window,
    start: start === undefined ? undefined : checkSequence('start', start, bits),
    timeout,
    resyncAfter: resyncAfter === undefined ? 0 : checkInteger('resyncAfter', resyncAfter, 1, 65535),
    slots,
    bytes: Field.Slots + slots * (Int32Array.BYTES_PER_ELEMENT + timeBytes),
  };
}
