/**
 * Generic receive offload: merges TCP segments, UDP fragments and datagrams without copying.
 * @packageDocumentation
 */
export { Gro } from './gro.js';
export type { GroOptions, GroType } from './options.js';
export type { GroRefusal, GroStats } from './stats.js';
