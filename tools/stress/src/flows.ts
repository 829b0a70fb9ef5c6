// The flows of the distributor's run.

export const FLOWS = 1024;
const TAG_SHIFT = 23;

/** What the workers note about each flow, in shared memory. */
export interface Records {
  /** The serial of the thread that holds a packet of it, or 0. */
  readonly holders: Int32Array;
  /** The id of the last packet that a worker saw. */
  readonly latest: Int32Array;
}

/** Tags differ only in the bits that DPDK ignores: the lowest, and the high ones. */
export function tagOf(flow: number): number {
  return (((flow >> 1) << TAG_SHIFT) | (flow & 1)) >>> 0;
}

export function flowOf(tag: number): number {
  return ((tag >>> TAG_SHIFT) << 1) | (tag & 1);
}

/** Whether workers drop the packet with this id. */
export function isDoomed(id: number): boolean {
  return id % 101 === 0;
}
