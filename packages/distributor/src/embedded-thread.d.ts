/** distributor-thread.ts and all that it imports, as one script. kernel/embed-thread.js makes it. */
export const program: string;
