import xxhash, { type XXHashAPI } from 'xxhash-wasm';

let loading: Promise<XXHashAPI> | undefined;

/** The checksums of zstd and lz4. */
export function hashes(): Promise<XXHashAPI> {
  return (loading ??= xxhash());
}
