/**
 * Set summaries, which tell what set a key is in without storing keys.
 * @packageDocumentation
 */
export { BloomVector, type BloomVectorOptions } from './bloom-vector.js';
export { HashSummary, type HashSummaryOptions, type HashSummaryStats } from './hash-summary.js';
export type { Key, Keys } from './keys.js';
export { type AddResult, type LookupMultiOptions, SetSummary } from './set-summary.js';
export { type LoadOptions, Summary, type SummaryOptions } from './summary.js';
