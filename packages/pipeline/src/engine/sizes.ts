/** Large enough to make light of each stage's calls, small enough to stay in the CPU's cache. */
export const BURST_SIZE = 256;

/** The most packets that a function may leave in its burst, in this thread as in a worker. */
export const WORK_SIZE = 1024;
