import { checkInteger, checkTimeout, invalid } from '@pkt/mbuf/plain';
import { Field } from './layout.js';
import type { ReorderOptions } from './types.js';

export const SHARED_OPTIONS = [
  ...(['bits', 'window', 'start', 'lookBack'] as const),
  ...(['timeout', 'resyncAfter', 'maxMisorder', 'onGap'] as const),
];

/** MAX_MISORDER of RFC 3550, A.1. */
const DEFAULT_MISORDER = 100;

/** Checked options, and the memory that they need. */
export interface Settings {
  readonly bits: number;
  readonly window: number;
  readonly start: number | undefined;
  readonly timeout: number;
  readonly resyncAfter: number;
  readonly maxMisorder: number;
  readonly lookBack: number;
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

export function settingsOf(options: ReorderOptions): Settings {
  const { start, resyncAfter, maxMisorder = DEFAULT_MISORDER } = options;
  const bits = options.bits ?? 32;
  if (bits !== 16 && bits !== 32) throw invalid('bits', '16 or 32', bits);
  // A number three windows ahead must not look like one behind.
  const window = checkInteger('window', options.window ?? 1024, 1, bits === 16 ? 8192 : 2 ** 22);
  const timeout = checkTimeout('timeout', options.timeout ?? Infinity);
  const slots = 2 ** (32 - Math.clz32(2 * window - 1));
  const timeBytes = timeout === Infinity ? 0 : Float64Array.BYTES_PER_ELEMENT;
  return {
    bits,
    window,
    start: start === undefined ? undefined : checkSequence('start', start, bits),
    timeout,
    resyncAfter: resyncAfter === undefined ? 0 : checkInteger('resyncAfter', resyncAfter, 1, 65535),
    maxMisorder: checkInteger('maxMisorder', maxMisorder, 0, 2 ** 23),
    lookBack: checkInteger('lookBack', options.lookBack ?? 0, 0, window - 1),
    slots,
    bytes: Field.Slots + slots * (Int32Array.BYTES_PER_ELEMENT + timeBytes),
  };
}
