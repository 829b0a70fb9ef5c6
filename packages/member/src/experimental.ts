/**
 * The stable API and the count-min sketch, which may still change.
 * @packageDocumentation
 */
export * from './index.js';
export { Sketch } from './sketch.js';
export type { SketchOptions } from './sketch-plan.js';
export type { Counts, HeavyHitter } from './sketch-records.js';
