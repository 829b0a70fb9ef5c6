// Decodes and encodes the blocks of block-types.ts.
import { checkBoolean, checkBytes, checkChoice, checkInteger } from '@pkt/mbuf/internal';
import { checkOptions, invalid } from '@pkt/mbuf/internal';
import { Block, BlockType, Bound, Code, Custom, Description, Secrets } from '../layout.js';
import { Section, Statistics } from '../layout.js';
import type { AnnotatedBlock, CaptureBlock, SecretsBlock } from './block-types.js';
import type { SectionBlock, StatisticsBlock } from './block-types.js';
import { decodeText, longBytes, longOf, padded, putHalf, putTicks } from './bytes.js';
import { putWord, ticksAt, word } from './bytes.js';
import { decodeRecords, encodeRecords } from './names.js';
import { type CaptureOption, checkList, checkOptionList, commentOptions } from './options.js';
import { commentsAmong, decodeOptions, encodeBlock, encodeOptions } from './options.js';
import { findOption, textOption, walkOptions, withoutFragile } from './options.js';
import { type Clock, nanosecondsOf, ticksOf } from './time.js';

/** A block as a file has it. */
export interface RawBlock {
  readonly type: BlockType;
  readonly bytes: Uint8Array;
  readonly big: boolean;
  /** The interface that it describes or counts, over all sections, if there is one. */
  readonly port?: number;
}

/** The options that have a property, by their codes. */
const SECTION_TEXTS = { hardware: 2, os: 3, application: 4 };
const TIMES = { start: 2, end: 3 };
const COUNTS = { received: 4, dropped: 5, accepted: 6, osDropped: 7, delivered: 8 };
const SECRETS = {
  ...{ tls: 0x544c_534b, ssh: 0x5353_484b, wireguard: 0x5747_4b4c, opcua: 0x5541_4b4c },
  ...{ 'zigbee-nwk': 0x5a4e_574b, 'zigbee-aps': 0x5a41_5053 },
};
const STRUCTURAL = [
  ...[BlockType.Section, BlockType.Interface],
  ...[BlockType.Enhanced, BlockType.Simple, BlockType.Obsolete],
];

const keysOf = <T extends object>(table: T): (keyof T & string)[] =>
  Object.keys(table) as (keyof T & string)[];

/** Where a block's options begin. Undefined if that isn't known, or lies outside it. */
function optionsOffset({ type, bytes, big }: RawBlock): number | undefined {
  let offset = Infinity;
  if (type === BlockType.Section) offset = Section.Options;
  if (type === BlockType.Interface) offset = Description.Options;
  if (type === BlockType.Statistics) offset = Statistics.Options;
  if (type === BlockType.Secrets) {
    offset = Secrets.Data + padded(Math.min(Bound.Record, word(bytes, Secrets.Length, big)));
  }
  if (type === BlockType.Names) {
    const size = walkOptions(bytes.subarray(Block.Body, -Block.Trailer), big);
    if (size >= 0) offset = Block.Body + size;
  }
  return offset <= bytes.length - Block.Trailer ? offset : undefined;
}

/** A block without the options that an editor must leave out: its own bytes if it has none. */
export function edited(block: RawBlock): Uint8Array {
  const { type, bytes, big } = block;
  const offset = optionsOffset(block);
  if (offset === undefined) return bytes;
  const options = bytes.subarray(offset, -Block.Trailer);
  const kept = withoutFragile(options, big);
  if (kept === options) return bytes;
  return encodeBlock(type, big, Block.Body, bytes.subarray(Block.Body, offset), kept);
}

function propertiesOf<T>(
  options: readonly CaptureOption[],
  codes: Record<string, number>,
  decode: (value: Uint8Array) => T,
): Record<string, T> {
  const found = Object.entries(codes).map(
    ([key, code]) => [key, findOption(options, code)] as const,
  );
  return Object.fromEntries(found.flatMap(([key, value]) => (value ? [[key, decode(value)]] : [])));
}

function annotationsOf(
  options: CaptureOption[],
  named: Record<string, number> = {},
): AnnotatedBlock {
  const taken = [Code.Comment, ...Object.values(named)];
  return {
    comments: commentsAmong(options),
    options: options.filter(({ code }) => !taken.includes(code)),
  };
}

export function decodeSection({ bytes, big }: RawBlock): SectionBlock {
  const encoded = bytes.subarray(Section.Options, -Block.Trailer);
  const options = decodeOptions(encoded, big, BlockType.Section) ?? [];
  const texts = propertiesOf(options, SECTION_TEXTS, decodeText);
  return { kind: 'section', ...texts, ...annotationsOf(options, SECTION_TEXTS) };
}

function decodeAnnotated(block: RawBlock, clock: Clock | undefined): CaptureBlock | undefined {
  const { type, bytes, big, port } = block;
  const offset = optionsOffset(block);
  const options = offset && decodeOptions(bytes.subarray(offset, -Block.Trailer), big, type);
  if (!options) return undefined;
  if (type === BlockType.Names) {
    const records = decodeRecords(bytes.subarray(Block.Body, offset), big);
    return records && { kind: 'names', records, ...annotationsOf(options) };
  }
  if (type === BlockType.Secrets) {
    const number = word(bytes, Secrets.Format, big);
    const format = keysOf(SECRETS).find((name) => SECRETS[name] === number) ?? number;
    const end = Secrets.Data + word(bytes, Secrets.Length, big);
    const data = new Uint8Array(bytes.subarray(Secrets.Data, end));
    return { kind: 'secrets', format, data, ...annotationsOf(options) };
  }
  if (port === undefined || clock === undefined) return undefined;
  const longs = options.filter(({ value }) => value.length === 8);
  return {
    kind: 'statistics',
    port,
    timestamp: nanosecondsOf(clock, ticksAt(bytes, Statistics.Time, big)),
    ...propertiesOf(longs, TIMES, (value) => nanosecondsOf(clock, ticksAt(value, 0, false))),
    ...propertiesOf(longs, COUNTS, longOf),
    ...annotationsOf(options, { ...TIMES, ...COUNTS }),
  };
}

/** @param clock - That of the block's interface, if it has one. */
export function decodeBlock(block: RawBlock, clock: Clock | undefined): CaptureBlock {
  const { type, bytes, big } = block;
  if (type === BlockType.Section) return decodeSection(block);
  const from = (at: number): Uint8Array => new Uint8Array(bytes.subarray(at, -Block.Trailer));
  const custom = type === BlockType.Custom || type === BlockType.FragileCustom;
  if (custom && bytes.length >= Custom.Data + Block.Trailer) {
    const enterprise = word(bytes, Custom.Enterprise, big);
    return { kind: 'custom', enterprise, data: from(Custom.Data), copy: type === BlockType.Custom };
  }
  const known = decodeAnnotated(block, clock);
  return known ?? { kind: 'unknown', type, data: from(Block.Body), bigEndian: big };
}

/** A block's options, once its keys are known to be `kind`, `own` and those of any annotated one. */
function optionsOf<T extends AnnotatedBlock & { kind: string }>(
  block: T,
  own: readonly (keyof T & string)[],
  named: readonly CaptureOption[] = [],
): readonly CaptureOption[] {
  checkOptions(`a ${block.kind} block`, block, ['kind', ...own, 'comments', 'options']);
  const [comments, others] = [commentOptions(block.comments ?? []), block.options ?? []];
  return checkList('options', [...comments, ...named, ...checkOptionList(others)]);
}

function checkSize(block: Uint8Array): Uint8Array {
  checkInteger("a block's size", block.length, 0, Bound.Record);
  return block;
}

function checkData(data: Uint8Array): Uint8Array {
  return checkSize(checkBytes('data', data));
}

export function encodeSection(section: SectionBlock, big: boolean): Uint8Array {
  const texts = keysOf(SECTION_TEXTS).flatMap((key) => {
    const text = section[key];
    return text === undefined ? [] : [textOption(key, SECTION_TEXTS[key], text)];
  });
  const options = optionsOf(section, keysOf(SECTION_TEXTS), texts);
  const encoded = encodeOptions(options, big, BlockType.Section);
  const block = encodeBlock(BlockType.Section, big, Section.Options, encoded);
  putWord(block, Section.ByteOrder, Section.Magic, big);
  putHalf(block, Section.Major, 1, big);
  return checkSize(block.fill(0xff, Section.Length, Section.Options));
}

/** The interface's number is left at 0. */
function encodeStatistics(counted: StatisticsBlock, big: boolean, clock: Clock): Uint8Array {
  const ticksFor = (key: string, time: bigint): bigint => {
    const ticks = typeof time === 'bigint' ? ticksOf(clock, time) : undefined;
    if (ticks !== undefined) return ticks;
    throw invalid(key, 'a bigint of nanoseconds that its interface can hold', time);
  };
  const named: CaptureOption[] = [];
  for (const key of keysOf(TIMES)) {
    const [time, value] = [counted[key], new Uint8Array(8)];
    if (time === undefined) continue;
    putTicks(value, 0, ticksFor(key, time), false);
    named.push({ code: TIMES[key], value });
  }
  for (const key of keysOf(COUNTS)) {
    const count = counted[key];
    if (count === undefined) continue;
    if (typeof count !== 'bigint' || count >> 64n !== 0n)
      throw invalid(key, 'a bigint of 64 bits', count);
    named.push({ code: COUNTS[key], value: longBytes(count) });
  }
  const keys = ['port', 'timestamp', ...keysOf(TIMES), ...keysOf(COUNTS)] as const;
  const encoded = encodeOptions(optionsOf(counted, keys, named), big, BlockType.Statistics);
  const block = encodeBlock(BlockType.Statistics, big, Statistics.Options, encoded);
  putTicks(block, Statistics.Time, ticksFor('timestamp', counted.timestamp), big);
  return block;
}

function encodeSecrets(secrets: SecretsBlock, big: boolean): Uint8Array {
  const { format, data } = secrets;
  const encoded = encodeOptions(optionsOf(secrets, ['format', 'data']), big, BlockType.Secrets);
  const block = encodeBlock(BlockType.Secrets, big, Secrets.Data, checkData(data), encoded);
  const number =
    typeof format === 'number'
      ? checkInteger('format', format, 0, 0xffff_ffff)
      : SECRETS[checkChoice('format', format, keysOf(SECRETS))];
  putWord(block, Secrets.Format, number, big);
  putWord(block, Secrets.Length, data.length, big);
  return block;
}

function encodeByKind(
  block: CaptureBlock,
  big: boolean,
  clockOf: (port: number) => Clock,
): Uint8Array {
  switch (block?.kind) {
    case 'section':
      return encodeSection(block, big);
    case 'statistics':
      return encodeStatistics(block, big, clockOf(checkInteger('port', block.port, 0, 0xffff)));
    case 'secrets':
      return encodeSecrets(block, big);
    case 'names': {
      const encoded = encodeOptions(optionsOf(block, ['records']), big, BlockType.Names);
      return encodeBlock(
        BlockType.Names,
        big,
        Block.Body,
        encodeRecords(block.records, big),
        encoded,
      );
    }
    case 'custom': {
      checkOptions('a custom block', block, ['kind', 'enterprise', 'data', 'copy']);
      const type = checkBoolean('copy', block.copy ?? true)
        ? BlockType.Custom
        : BlockType.FragileCustom;
      const bytes = encodeBlock(type, big, Custom.Data, checkData(block.data));
      putWord(
        bytes,
        Custom.Enterprise,
        checkInteger('enterprise', block.enterprise, 0, 0xffff_ffff),
        big,
      );
      return bytes;
    }
    case 'unknown':
      checkOptions('an unknown block', block, ['kind', 'type', 'data', 'bigEndian']);
      if (STRUCTURAL.includes(checkInteger('type', block.type, 0, 0xffff_ffff))) {
        throw invalid('type', 'that of no section, interface or packet', block.type);
      }
      return encodeBlock(block.type, big, Block.Body, checkData(block.data));
    default:
      throw invalid(
        "a block's kind",
        'section, names, statistics, secrets, custom or unknown',
        (block as CaptureBlock | undefined)?.kind,
      );
  }
}

/** Checks a user's block, and gives it as a file would have it. */
export function rawBlockOf(
  block: CaptureBlock,
  big: boolean,
  clockOf: (port: number) => Clock,
): RawBlock {
  const bytes = checkSize(encodeByKind(block, big, clockOf));
  const port = block.kind === 'statistics' ? block.port : undefined;
  return { type: word(bytes, Block.Type, big), bytes, big, port };
}
