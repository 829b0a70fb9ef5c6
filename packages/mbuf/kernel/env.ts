// What loadKernel() gives every kernel. The numbers are constant in an instance, and so in a thread.

/** The address of this thread's record. */
export declare const thread: i32;
/** That record's position in the table. */
export declare const threadIndex: i32;
/** Sleeps briefly, unless the lock at an address is free. */
export declare function nap(address: i32): void;
/** For the checked mode: a slot, or a buffer that is a block, is about to be given back. */
export declare function noteFreed(slot: i32): void;
/** For the checked mode: `count` slots, whose handles are at `items`, have left a pool. */
export declare function noteTaken(pool: i32, items: i32, count: i32): void;
/** Records the event of a probe that is enabled. */
export declare function emitFromKernel(probe: i32, pool: i32, count: i32): void;
