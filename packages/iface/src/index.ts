/**
 * Linux network interfaces as packet ports, to record, replay and forward.
 * @packageDocumentation
 */
export { Iface, type IfaceStatus } from './iface.js';
export type { IfaceDirection, IfaceOptions } from './options.js';
