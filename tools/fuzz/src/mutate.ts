import type { Random } from '@pkt/testing/random';

const EDGES = [0, 1, 3, 4, 8, 0x7f, 0xff, 0x7fff, 0xffff, 0x1_0000, 0x7fff_ffff, 0xffff_ffff];

function mutateOnce(bytes: Buffer, random: Random): Buffer {
  // Most structure lies near the start.
  const at = random.int(0, random.chance(0.5) ? Math.min(bytes.length, 160) : bytes.length);
  const width = random.pick([1, 2, 4]);
  const end = Math.min(bytes.length, at + random.int(1, 64));
  const kind = random.int(0, 9);
  if (kind === 0) return bytes.subarray(0, at);
  if (kind === 1) return Buffer.concat([bytes.subarray(0, at), bytes.subarray(end)]);
  if (kind === 2) return Buffer.concat([bytes.subarray(0, end), bytes.subarray(at)]);
  if (at + width > bytes.length) return Buffer.concat([bytes, random.bytes(width)]);
  if (kind <= 4) bytes[at] ^= 1 << random.int(0, 7);
  else if (kind === 5) bytes[at] += random.int(-8, 8);
  else if (kind === 6) bytes.set(random.bytes(width), at);
  else {
    const write = random.chance(0.5) ? 'writeUIntLE' : 'writeUIntBE';
    bytes[write](random.pick(EDGES) % 256 ** width, at, width);
  }
  return bytes;
}

/** A copy of `seed` with a few bits flipped, fields set to edge values, or pieces cut or repeated. */
export function mutate(seed: Uint8Array, random: Random): Buffer {
  let bytes: Buffer = Buffer.from(seed);
  for (let left = random.int(1, 4); left > 0; left--) bytes = mutateOnce(bytes, random);
  return bytes;
}
