// Tells compressed data by its first bytes, and undoes it.
import { node } from '@pkt/mbuf/internal';
import { half, word } from '../format/bytes.js';
import { iteratorSource, type Source } from '../io/chunks.js';
import { gunzipSource } from '../io/node/source.js';
import { Input } from './input.js';

/**
 * How a capture is compressed.
 * @public
 */
export type CaptureCompression = 'gzip' | 'zstd' | 'lz4';

export const MAGIC_SIZE = 4;
const GZIP_MAGIC = 0x1f8b;
const ZSTD_MAGIC = 0xfd2f_b528;
const LZ4_MAGIC = 0x184d_2204;

/** Both formats have these frames of a user's own data, with 16 magic numbers. */
const isSkippable = (magic: number): boolean => magic >>> 4 === 0x184d_2a5;

export function compressionOf(bytes: Uint8Array): CaptureCompression | undefined {
  if (half(bytes, 0, true) === GZIP_MAGIC) return 'gzip';
  const magic = word(bytes, 0, false);
  if (magic === LZ4_MAGIC) return 'lz4';
  return magic === ZSTD_MAGIC || isSkippable(magic) ? 'zstd' : undefined;
}

async function* frames(input: Input): AsyncGenerator<Uint8Array> {
  while (await input.hasMore()) {
    const magic = await input.number(MAGIC_SIZE);
    if (isSkippable(magic)) await input.skip(await input.number(4));
    else if (magic === ZSTD_MAGIC) yield* (await import('./zstd.js')).zstdFrame(input, magic);
    else if (magic === LZ4_MAGIC) yield* (await import('./lz4.js')).lz4Frame(input);
    else throw input.damage('what follows a frame is no frame');
  }
}

async function* members(input: Input): AsyncGenerator<Uint8Array> {
  yield* (await import('./gzip.js')).gzipMembers(input);
}

/** Decompresses `head` and then the rest of `raw`. */
export function decompress(kind: CaptureCompression, raw: Source, head: Uint8Array): Source {
  if (kind === 'gzip' && node !== undefined) return gunzipSource(raw, head);
  const input = new Input(raw, head);
  const output = iteratorSource(kind === 'gzip' ? members(input) : frames(input));
  return {
    read: (into) => output.read(into),
    close: () => output.close().then(() => input.close()),
  };
}
