/**
 * An exact table of flows that all threads share.
 * @packageDocumentation
 */
export {};
