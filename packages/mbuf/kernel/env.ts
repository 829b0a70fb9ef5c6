// What loadKernel() gives every kernel. Both are constant in an instance, and so in a thread.

/** The address of this thread's record. */
export declare const thread: i32;
/** That record's position in the table. */
export declare const threadIndex: i32;
