// A zstd frame (RFC 8878). fzstd decodes it, but checks neither its size nor its checksum, and
// makes all the output of what it is given at once. So it is given a block at a time.
import { Decompress } from 'fzstd';
import { numberIn, wordBytes } from '../format/bytes.js';
import { hashes } from './hashes.js';
import { Fault, type Input } from './input.js';
import { BlockChecker, LARGEST_BLOCK } from './zstd-blocks.js';

/** The farthest that fzstd looks back. zstd's levels up to 20 stay within it. */
const LARGEST_WINDOW = 32 << 20;

const enum Descriptor {
  DictionaryMask = 0x03,
  Checksum = 0x04,
  SingleSegment = 0x20,
  SizeShift = 6,
}

const enum BlockKind {
  Raw,
  Repeated,
  Compressed,
}

interface Frame {
  readonly header: Uint8Array;
  readonly window: number;
  readonly size: number | undefined;
  readonly checked: boolean;
}

async function readHeader(input: Input, magic: number): Promise<Frame> {
  const descriptor = await input.number(1);
  const single = (descriptor & Descriptor.SingleSegment) !== 0;
  const windowByte = await input.take(single ? 0 : 1);
  const dictionary = await input.take([0, 1, 2, 4][descriptor & Descriptor.DictionaryMask]);
  const sizeBytes = await input.take([Number(single), 2, 4, 8][descriptor >> Descriptor.SizeShift]);
  const size = numberIn(sizeBytes) + (sizeBytes.length === 2 ? 256 : 0);
  const window = single ? size : 2 ** (10 + (windowByte[0] >> 3)) * (1 + (windowByte[0] & 7) / 8);
  if (numberIn(dictionary) !== 0) {
    throw new Fault('ENOTSUP', 'the zstd data needs a dictionary; decompress it with zstd -d -D');
  }
  if (window > LARGEST_WINDOW) {
    const limit = `a window of ${window} bytes, and ${LARGEST_WINDOW} is the most`;
    throw new Fault(
      'ENOTSUP',
      `the zstd data needs ${limit}; decompress it with zstd -d --long=31`,
    );
  }
  // The checksum is ours to read.
  const fields = [descriptor & ~Descriptor.Checksum, ...windowByte, ...dictionary, ...sizeBytes];
  return {
    header: Uint8Array.of(...wordBytes(magic, false), ...fields),
    window,
    size: sizeBytes.length > 0 ? size : undefined,
    checked: (descriptor & Descriptor.Checksum) !== 0,
  };
}

/** The content of the frame whose magic number has just been read. */
export async function* zstdFrame(input: Input, magic: number): AsyncGenerator<Uint8Array> {
  input.format = 'zstd';
  const frame = await readHeader(input, magic);
  const hash = frame.checked ? (await hashes()).create64() : undefined;
  const output: Uint8Array[] = [];
  const decoder = new Decompress((bytes) => output.push(bytes));
  const feed = (bytes: Uint8Array, final: boolean): void => {
    try {
      decoder.push(bytes, final);
    } catch (error) {
      throw input.damage((error as Error).message, error);
    }
  };
  feed(frame.header, false);
  const checker = new BlockChecker();
  let total = 0;
  for (let last = false; !last;) {
    const header = await input.take(3);
    const kind: BlockKind = (header[0] >> 1) & 3;
    const size = numberIn(header) >> 3;
    last = (header[0] & 1) === 1;
    if (size > LARGEST_BLOCK) throw input.damage(`a block claims ${size} bytes`);
    const body = await input.take(kind === BlockKind.Repeated ? 1 : size);
    // fzstd moves its whole window for each block.
    await input.worked(frame.window + LARGEST_BLOCK);
    // It also holds on to all that it was given, until a block comes in more than one piece.
    if (body.length === 0 && !last) continue;
    if (kind === BlockKind.Compressed && !checker.isBounded(body)) {
      throw input.damage("a block's tables or sizes are impossible");
    }
    feed(header, false);
    feed(body, last);
    for (const bytes of output.splice(0)) {
      hash?.update(bytes);
      total += bytes.length;
      yield bytes;
    }
  }
  if (total !== (frame.size ?? total)) throw input.damage('its size is wrong');
  if (hash !== undefined && (await input.number(4)) !== Number(hash.digest() & 0xffff_ffffn)) {
    throw input.damage('its checksum is wrong');
  }
}
