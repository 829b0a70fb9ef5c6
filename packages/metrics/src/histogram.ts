// Buckets for integers below 2^53. Each power of two has 64, so the middle of a bucket is within
// 1/128 of anything in it. Values below 128 have a bucket each.

const STEP_BITS = 6;
const STEPS = 2 ** STEP_BITS;

export const BUCKETS: number = (53 - STEP_BITS + 1) * STEPS;

export function bucketOf(value: number): number {
  const high = Math.floor(value / 2 ** 32);
  const bits = high === 0 ? 32 - Math.clz32(value) : 64 - Math.clz32(high);
  const shift = Math.max(0, bits - STEP_BITS - 1);
  return shift * STEPS + Math.floor(value / 2 ** shift);
}

export function middleOf(bucket: number): number {
  const shift = Math.max(0, (bucket >> STEP_BITS) - 1);
  return Math.floor((bucket - shift * STEPS + 0.5) * 2 ** shift);
}
