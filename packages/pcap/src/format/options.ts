// pcapng's lists of options, and the frame that all its blocks have.
import { checkBytes, checkInteger, invalid } from '@pkt/mbuf/internal';
import { Block, BlockType, Bound, Code, Option } from '../layout.js';
import { decodeText, encodeText, half, NO_BYTES, padded, putHalf, putWord } from './bytes.js';

/**
 * An option of a pcapng block.
 * @public
 */
export interface CaptureOption {
  /** Its number in the pcapng specification, such as 12 for `if_os`. */
  readonly code: number;
  /** Its bytes. A number that the specification knows is little-endian, whatever the file's order. */
  readonly value: Uint8Array;
}

/** The widths of the numbers with which an option begins, by kind of block and code. */
const NUMBERS: Partial<Record<number, Partial<Record<number, readonly number[]>>>> = {
  // The speed, the time zone, the time offset, and the speeds of sending and of receiving.
  [BlockType.Interface]: { 8: [8], 10: [4], 14: [8], 16: [8], 17: [8] },
  // The flags, drops, the packet's id, its queue, and its process and thread.
  [BlockType.Enhanced]: { 2: [4], 4: [8], 5: [8], 6: [4], 8: [4, 4] },
  // Two times and five counts.
  [BlockType.Statistics]: { 2: [4, 4], 3: [4, 4], 4: [8], 5: [8], 6: [8], 7: [8], 8: [8] },
};
/** The kinds of verdict, from Linux's TC and XDP, that are numbers. */
const NUMERIC_VERDICTS = [1, 2];

export function isFragile(code: Code): boolean {
  return code === Code.FragileText || code === Code.FragileBytes;
}

function widthsOf(type: BlockType, code: Code, value: Uint8Array): readonly number[] {
  // A custom option begins with its enterprise's number.
  if (code === Code.CustomText || code === Code.CustomBytes || isFragile(code)) return [4];
  const verdict = type === BlockType.Enhanced && code === Code.PacketVerdict;
  return verdict && NUMERIC_VERDICTS.includes(value[0]) ? [1, 8] : (NUMBERS[type]?.[code] ?? []);
}

function swapNumbers(type: BlockType, code: number, value: Uint8Array): void {
  let at = 0;
  for (const width of widthsOf(type, code, value)) {
    if (at + width <= value.length) value.subarray(at, at + width).reverse();
    at += width;
  }
}

/**
 * Visits each option, or each record of a name block, which has the same form.
 * @returns Where the list ends, or -1 if an item runs past the bytes.
 */
export function walkOptions(
  bytes: Uint8Array,
  big: boolean,
  visit?: (code: number, start: number, length: number) => void,
): number {
  let at = 0;
  while (at + Option.Value <= bytes.length) {
    const [code, length] = [half(bytes, at, big), half(bytes, at + Option.Length, big)];
    at += Option.Value;
    if (code === Code.End) break;
    if (at + padded(length) > bytes.length) return -1;
    visit?.(code, at, length);
    at += padded(length);
  }
  return at;
}

/** How many options there are, or -1 if they are damaged. */
export function countOptions(bytes: Uint8Array, big: boolean): number {
  let count = 0;
  return walkOptions(bytes, big, () => count++) < 0 ? -1 : count;
}

/** Options that share no memory with `bytes`, or undefined if they are damaged or too many. */
export function decodeOptions(
  bytes: Uint8Array,
  big: boolean,
  type: BlockType,
): CaptureOption[] | undefined {
  const count = countOptions(bytes, big);
  if (count < 0 || count > Bound.Options) return undefined;
  // Unlike a Buffer's own slice, this one copies.
  const copy = Uint8Array.prototype.slice.call(bytes);
  const options: CaptureOption[] = [];
  walkOptions(copy, big, (code, start, length) => {
    const value = copy.subarray(start, start + length);
    if (big) swapNumbers(type, code, value);
    options.push({ code, value });
  });
  return options;
}

export function encodeOptions(
  options: readonly CaptureOption[],
  big: boolean,
  type: BlockType,
): Uint8Array {
  if (options.length === 0) return NO_BYTES;
  const size = options.reduce((sum, { value }) => sum + Option.Value + padded(value.length), 0);
  const bytes = new Uint8Array(size + Option.Value);
  let at = 0;
  for (const { code, value } of options) {
    putHalf(bytes, at + Option.Code, code, big);
    putHalf(bytes, at + Option.Length, value.length, big);
    at += Option.Value;
    bytes.set(value, at);
    if (big) swapNumbers(type, code, bytes.subarray(at, at + value.length));
    at += padded(value.length);
  }
  return bytes;
}

/** Encoded options without those that an editor must leave out: `bytes` itself if there are none. */
export function withoutFragile(bytes: Uint8Array, big: boolean): Uint8Array {
  let found = false;
  if (walkOptions(bytes, big, (code) => (found ||= isFragile(code))) < 0 || !found) return bytes;
  const kept = new Uint8Array(bytes.length);
  let size = 0;
  walkOptions(bytes, big, (code, start, length) => {
    if (isFragile(code)) return;
    for (let at = start - Option.Value; at < start + padded(length);) kept[size++] = bytes[at++];
  });
  return kept.subarray(0, size === 0 ? 0 : size + Option.Value);
}

/** A block with zeros up to the offset `fixed`, for its fields, and then `parts`, each padded. */
export function encodeBlock(
  type: number,
  big: boolean,
  fixed: number,
  ...parts: Uint8Array[]
): Uint8Array {
  const size = parts.reduce((sum, part) => sum + padded(part.length), fixed + Block.Trailer);
  const block = new Uint8Array(size);
  putWord(block, Block.Type, type, big);
  putWord(block, Block.Length, size, big);
  putWord(block, size - Block.Trailer, size, big);
  let at = fixed;
  for (const part of parts) {
    block.set(part, at);
    at += padded(part.length);
  }
  return block;
}

export function findOption(
  options: readonly CaptureOption[],
  code: number,
): Uint8Array | undefined {
  return options.find((option) => option.code === code)?.value;
}

export function commentsAmong(options: readonly CaptureOption[]): string[] {
  return options.filter(({ code }) => code === Code.Comment).map(({ value }) => decodeText(value));
}

export function checkList<T>(name: string, list: readonly T[]): readonly T[] {
  if (!Array.isArray(list)) throw invalid(name, 'an array', list);
  checkInteger(`the number of ${name}`, list.length, 0, Bound.Options);
  return list as readonly T[];
}

export function textOption(name: string, code: number, text: string): CaptureOption {
  const value = typeof text === 'string' && !text.includes('\0') ? encodeText(text) : undefined;
  if (value !== undefined && value.length <= 0xffff) return { code, value };
  throw invalid(name, 'a string of up to 65535 bytes, none of them zero', text);
}

export function commentOptions(comments: readonly string[]): CaptureOption[] {
  return checkList('comments', comments).map((text) => textOption('a comment', Code.Comment, text));
}

export function checkOptionList(options: readonly CaptureOption[]): readonly CaptureOption[] {
  for (const option of checkList('options', options)) {
    checkInteger("an option's code", option?.code, 1, 0xffff);
    const { length } = checkBytes("an option's value", option.value);
    checkInteger("an option's length", length, 0, 0xffff);
  }
  return options;
}
