/** RFC 3339, with nanoseconds. */
export function formatTime(timestamp: bigint | undefined): string | null {
  if (timestamp === undefined) return null;
  const fraction = ((timestamp % 1_000_000_000n) + 1_000_000_000n) % 1_000_000_000n;
  const second = new Date(Number((timestamp - fraction) / 1_000_000n)).toISOString();
  return second.replace(/000Z$/, `${String(fraction).padStart(9, '0')}Z`);
}
