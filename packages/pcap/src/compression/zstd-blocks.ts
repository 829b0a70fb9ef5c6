// fzstd trusts a compressed block. Huffman weights that take no bits keep it in a loop for ever, and
// sequences that claim gigabytes for minutes. So each block's sizes are added up first (RFC 8878, 3.1.1.3).
import { numberIn } from '../format/bytes.js';
import {
  bitsAt,
  readShares,
  type Shares,
  type Table,
  tableOf,
  tableOfOne,
} from './zstd-entropy.js';

export const LARGEST_BLOCK: number = 128 << 10;

const enum Literals {
  Raw,
  Repeated,
  Huffman,
}

const enum Mode {
  Predefined,
  OneSymbol,
  Described,
}

/** One of a sequence's three numbers. */
interface Field {
  readonly mostLog: number;
  readonly symbols: number;
  readonly predefined: Shares;
}

const times = (count: number, value: number): number[] => new Array<number>(count).fill(value);
const upTo16 = (first: number): number[] =>
  times(17 - first, first).map((each, index) => each + index);

/** The least value of each code, from the bits that follow each. */
function basesOf(widths: readonly number[], least: number): number[] {
  return widths.map((width) => (least += 1 << width) - (1 << width));
}

const LITERAL_WIDTHS = [...times(16, 0), 1, 1, 1, 1, 2, 2, 3, 3, 4, ...upTo16(6)];
const MATCH_WIDTHS = [...times(32, 0), 1, 1, 1, 1, 2, 2, 3, 3, 4, 4, 5, ...upTo16(7)];
const LITERAL_BASES = basesOf(LITERAL_WIDTHS, 0);
const MATCH_BASES = basesOf(MATCH_WIDTHS, 3);

/** The count of literals, the offset and the length of the match. */
const FIELDS: readonly Field[] = [
  {
    mostLog: 9,
    symbols: LITERAL_WIDTHS.length,
    predefined: {
      log: 6,
      counts: [
        4,
        3,
        ...times(11, 2),
        1,
        1,
        1,
        ...times(9, 2),
        3,
        2,
        ...times(5, 1),
        ...times(4, -1),
      ],
    },
  },
  {
    mostLog: 8,
    symbols: 32,
    predefined: { log: 5, counts: [...times(6, 1), 2, 2, 2, ...times(15, 1), ...times(5, -1)] },
  },
  {
    mostLog: 9,
    symbols: MATCH_WIDTHS.length,
    predefined: { log: 6, counts: [1, 4, 3, ...times(6, 2), ...times(37, 1), ...times(7, -1)] },
  },
];

/** How many literals a block has, and where they end. Undefined if their weights have no end. */
function measureLiterals(block: Uint8Array): { count: number; end: number } | undefined {
  const kind: Literals = block[0] & 3;
  const format = (block[0] >> 2) & 3;
  if (kind < Literals.Huffman) {
    const start = [1, 2, 1, 3][format];
    const count = numberIn(block.subarray(0, start)) >> (start === 1 ? 3 : 4);
    return { count, end: start + (kind === Literals.Raw ? count : 1) };
  }
  const start = [3, 3, 4, 5][format];
  if (kind === Literals.Huffman && block[start] < 128) {
    const shares = readShares(block, start + 1, 6, 256);
    if (shares === undefined || shares.counts.includes(1 << shares.log)) return undefined;
  }
  const sizes = Math.floor(numberIn(block.subarray(0, start)) / 16);
  const range = 1 << (4 * start - 2);
  return { count: sizes % range, end: start + Math.floor(sizes / range) };
}

/** Whether the sequences, read backward from the end to `start`, keep within the literals and a block. */
function sequencesFit(
  block: Uint8Array,
  start: number,
  count: number,
  literals: number,
  [runs, offsets, matches]: readonly Table[],
): boolean {
  let position = 8 * (block.length - 1) + 31 - Math.clz32(block[block.length - 1]);
  let run = bitsAt(block, (position -= runs.log), runs.log);
  let offset = bitsAt(block, (position -= offsets.log), offsets.log);
  let match = bitsAt(block, (position -= matches.log), matches.log);
  let room = LARGEST_BLOCK - literals;
  for (;;) {
    const [runCode, matchCode] = [runs.symbols[run], matches.symbols[match]];
    position -= offsets.symbols[offset] + MATCH_WIDTHS[matchCode];
    room -= MATCH_BASES[matchCode] + bitsAt(block, position, MATCH_WIDTHS[matchCode]);
    position -= LITERAL_WIDTHS[runCode];
    literals -= LITERAL_BASES[runCode] + bitsAt(block, position, LITERAL_WIDTHS[runCode]);
    if (room < 0 || literals < 0 || position < 8 * start) return false;
    if (--count === 0) return true;
    run = runs.bases[run] + bitsAt(block, (position -= runs.bits[run]), runs.bits[run]);
    match =
      matches.bases[match] + bitsAt(block, (position -= matches.bits[match]), matches.bits[match]);
    offset =
      offsets.bases[offset] +
      bitsAt(block, (position -= offsets.bits[offset]), offsets.bits[offset]);
  }
}

/** Checks one frame's compressed blocks, in their order: a block may use the tables of the last. */
export class BlockChecker {
  readonly #tables: Table[] = [];

  /** Whether decoding it takes no more work than a block's largest size. */
  isBounded(block: Uint8Array): boolean {
    const literals = measureLiterals(block);
    if (literals === undefined || literals.count > LARGEST_BLOCK) return false;
    let at = literals.end;
    if (!(at < block.length)) return false;
    let count = block[at++];
    if (count === 255) count = 0x7f00 + (block[at++] | (block[at++] << 8));
    else if (count >= 128) count = ((count - 128) << 8) | block[at++];
    if (count === 0) return true;
    const modes = block[at++];
    for (const [index, { mostLog, symbols, predefined }] of FIELDS.entries()) {
      const mode: Mode = (modes >> (6 - 2 * index)) & 3;
      if (mode === Mode.Predefined) {
        this.#tables[index] = tableOf(predefined);
      } else if (mode === Mode.OneSymbol) {
        if (!(block[at] < symbols)) return false;
        this.#tables[index] = tableOfOne(block[at++]);
      } else if (mode === Mode.Described) {
        const shares = readShares(block, at, mostLog, symbols);
        if (shares === undefined) return false;
        this.#tables[index] = tableOf(shares);
        at = shares.end;
      } else if (this.#tables[index] === undefined) {
        return false;
      }
    }
    return sequencesFit(block, at, count, literals.count, this.#tables);
  }
}
