// Interfaces, and pcapng's blocks that describe them.
import { checkChoice, checkInteger, invalid } from '@pkt/mbuf/internal';
import { Block, BlockType, Code, Description } from '../layout.js';
import { decodeText, encodeText, half, longBytes, longOf } from './bytes.js';
import { putHalf, putWord, word } from './bytes.js';
import { type CaptureOption, checkOptionList, decodeOptions, encodeBlock } from './options.js';
import { encodeOptions, findOption } from './options.js';
import { type CapturePrecision, type Clock, RESOLUTION } from './time.js';

/**
 * A capture file's format.
 * @public
 */
export type CaptureFormat = 'pcap' | 'pcapng';

/**
 * An interface on which packets were captured. A pcap file has one.
 * @public
 */
export interface CaptureInterface {
  /** How its packets begin: 1 is Ethernet and 101 is raw IP. */
  readonly linkType: number;
  /** The most bytes of a packet that were kept, or 0 for no limit. */
  readonly snapLength: number;
  /** The unit that keeps its timestamps. Default `nanoseconds`. */
  readonly precision?: CapturePrecision;
  /** Such as `eth0`. */
  readonly name?: string;
  /** What the capturing program said of it. */
  readonly description?: string;
  /** Its other options, such as comments, addresses and the filter, but none that concern time. */
  readonly options?: readonly CaptureOption[];
}

/** An interface with the meaning of its timestamps. */
export interface TimedInterface {
  readonly described: CaptureInterface;
  readonly clock: Clock;
}

const OWN_CODES = [Code.Name, Code.Description, Code.Resolution, Code.TimeOffset];

export function timed(described: CaptureInterface): TimedInterface {
  const resolution = RESOLUTION[described.precision ?? 'nanoseconds'];
  return { described, clock: { resolution, offset: 0n } };
}

/** The bytes of FCS that an interface declares. The option counts bits, but some writers put bytes. */
export function fcsOf({ options = [] }: CaptureInterface): number {
  const length = findOption(options, Code.FcsLength)?.[0] ?? 0;
  return Math.min(15, length < 8 ? length : length >> 3);
}

/** The block's options must be whole, and not too many. */
export function decodeInterface(block: Uint8Array, big: boolean): TimedInterface {
  const bytes = block.subarray(Description.Options, -Block.Trailer);
  const all = decodeOptions(bytes, big, BlockType.Interface) ?? [];
  const [name, description] = [findOption(all, Code.Name), findOption(all, Code.Description)];
  const offset = findOption(all, Code.TimeOffset);
  const resolution = findOption(all, Code.Resolution)?.[0] ?? RESOLUTION.microseconds;
  return {
    described: {
      linkType: half(block, Description.LinkType, big),
      snapLength: word(block, Description.SnapLength, big),
      precision: resolution <= RESOLUTION.microseconds ? 'microseconds' : 'nanoseconds',
      name: name && decodeText(name),
      description: description && decodeText(description),
      options: all.filter(({ code }) => !OWN_CODES.includes(code)),
    },
    clock: { resolution, offset: offset?.length === 8 ? BigInt.asIntN(64, longOf(offset)) : 0n },
  };
}

export function encodeInterface({ described, clock }: TimedInterface, big: boolean): Uint8Array {
  const text = (code: Code, value: string | undefined): CaptureOption[] =>
    value === undefined ? [] : [{ code, value: encodeText(value).subarray(0, 0xffff) }];
  const options = [
    ...text(Code.Name, described.name),
    ...text(Code.Description, described.description),
    { code: Code.Resolution, value: Uint8Array.of(clock.resolution) },
    ...(clock.offset === 0n ? [] : [{ code: Code.TimeOffset, value: longBytes(clock.offset) }]),
    ...(described.options ?? []).filter(({ code }) => !OWN_CODES.includes(code)),
  ];
  const encoded = encodeOptions(options, big, BlockType.Interface);
  const block = encodeBlock(BlockType.Interface, big, Description.Options, encoded);
  putHalf(block, Description.LinkType, described.linkType, big);
  putWord(block, Description.SnapLength, described.snapLength, big);
  return block;
}

export function checkPrecision(precision: CapturePrecision | undefined): void {
  if (precision !== undefined) checkChoice('precision', precision, ['microseconds', 'nanoseconds']);
}

export function checkInterfaces(interfaces: readonly CaptureInterface[]): void {
  if (typeof interfaces?.at !== 'function') throw invalid('like', 'a reader', interfaces);
  for (const each of interfaces) {
    checkInteger("an interface's linkType", each?.linkType, 0, 0xffff);
    checkInteger("an interface's snapLength", each.snapLength, 0, 0xffff_ffff);
    checkPrecision(each.precision);
    checkOptionList(each.options ?? []);
  }
}
