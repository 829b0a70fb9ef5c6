/**
 * Linux network interfaces as packet ports, to record and replay.
 * @packageDocumentation
 */
export {};
