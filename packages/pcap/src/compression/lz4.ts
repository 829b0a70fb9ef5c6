// An lz4 frame, as in "LZ4 Frame Format Description" and "LZ4 Block Format Description".
import { numberIn } from '../format/bytes.js';
import { hashes } from './hashes.js';
import { Fault, type Input } from './input.js';

/** How far a match may look back, also into earlier blocks if they are linked. */
const HISTORY = 65536;
const SHORTEST_MATCH = 4;
/** A length of this in a token goes on in further bytes. */
const EXTENDED = 15;
const UNCOMPRESSED = 2 ** 31;
/** Below this, a loop beats a call. */
const SHORT_COPY = 32;

const enum Flags {
  Dictionary = 0x01,
  ContentChecksum = 0x04,
  ContentSize = 0x08,
  BlockChecksums = 0x10,
  Independent = 0x20,
  VersionShift = 6,
}

/**
 * Decodes a block, or as much of one as there is, to `output` from `at`.
 * @returns Where its output ends, or -1 if it doesn't fit or looks back before the start.
 */
function decodeBlock(block: Uint8Array, output: Uint8Array, at: number): number {
  const end = block.length;
  for (let from = 0; from < end;) {
    const token = block[from++];
    let count = token >> 4;
    for (let more = count === EXTENDED; more && from < end; more = block[from++] === 255) {
      count += block[from];
    }
    count = Math.min(count, end - from);
    if (at + count > output.length) return -1;
    if (count >= SHORT_COPY) output.set(block.subarray(from, from + count), at);
    else for (let index = 0; index < count; index++) output[at + index] = block[from + index];
    at += count;
    from += count;
    if (from + 2 > end) break;

    const distance = block[from++] | (block[from++] << 8);
    count = token & EXTENDED;
    for (let more = count === EXTENDED; more && from < end; more = block[from++] === 255) {
      count += block[from];
    }
    count += SHORTEST_MATCH;
    if (distance === 0 || distance > at || at + count > output.length) return -1;
    // A match may overlap its own output, and then repeats it.
    if (count >= SHORT_COPY && distance >= count)
      output.copyWithin(at, at - distance, at - distance + count);
    else for (let index = at; index < at + count; index++) output[index] = output[index - distance];
    at += count;
  }
  return at;
}

/** The content of the frame whose magic number has just been read. Each piece overwrites the last. */
export async function* lz4Frame(input: Input): AsyncGenerator<Uint8Array> {
  input.format = 'lz4';
  const xxhash = await hashes();
  const [flags, sizes] = await input.take(2);
  const stated = await input.take(flags & Flags.ContentSize ? 8 : 0);
  if (flags >> Flags.VersionShift !== 1 || flags & Flags.Dictionary) {
    throw new Fault('ENOTSUP', 'the lz4 data has an unknown version, or needs a dictionary');
  }
  const check = (xxhash.h32Raw(Uint8Array.of(flags, sizes, ...stated)) >> 8) & 0xff;
  if ((await input.number(1)) !== check) throw input.damage("its header's checksum is wrong");
  // From 64 KiB to 4 MiB.
  const largest = 2 ** (8 + 2 * ((sizes >> 4) & 7));
  const hash = flags & Flags.ContentChecksum ? xxhash.create32() : undefined;
  const output = new Uint8Array(HISTORY + largest);
  let [start, total] = [0, 0];
  for (let claimed: number; (claimed = await input.number(4)) !== 0;) {
    const size = claimed % UNCOMPRESSED;
    if (size > largest) throw input.damage(`a block claims ${size} bytes`);
    const block = await input.upTo(size);
    const whole = block.length === size;
    if (whole && flags & Flags.BlockChecksums && (await input.number(4)) !== xxhash.h32Raw(block)) {
      throw input.damage("a block's checksum is wrong");
    }
    let end = start + block.length;
    if (claimed >= UNCOMPRESSED) output.set(block, start);
    else end = decodeBlock(block, output.subarray(0, start + largest), start);
    if (end < 0) throw input.damage('a block refers to bytes outside it');
    hash?.update(output.subarray(start, end));
    total += end - start;
    await input.worked(end - start + HISTORY);
    yield output.subarray(start, end);
    if (!whole) throw input.cutShort();
    start = flags & Flags.Independent ? 0 : Math.min(end, HISTORY);
    output.copyWithin(0, end - start, end);
  }
  if (stated.length > 0 && numberIn(stated) !== total) {
    throw input.damage('its size is wrong');
  }
  if (hash !== undefined && (await input.number(4)) !== hash.digest()) {
    throw input.damage('its checksum is wrong');
  }
}
