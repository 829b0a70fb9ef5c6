// What loadKernel() gives every kernel. The numbers are constant in an instance, and so in a thread.

/** The address of this thread's record. */
export declare const thread: i32;
/** That record's position in the table. */
export declare const threadIndex: i32;
/** Sleeps briefly, unless the lock at an address is free. */
export declare function nap(address: i32): void;
