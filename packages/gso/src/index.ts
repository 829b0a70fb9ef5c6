/**
 * Splits large TCP and UDP packets without copying.
 * @packageDocumentation
 */
export { Gso } from './gso.js';
export type { GsoOptions } from './options.js';
export type { GsoRefusal, GsoResult, GsoStats } from './stats.js';
