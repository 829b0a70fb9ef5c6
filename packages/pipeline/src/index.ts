/**
 * Joins packet ports and stages, with back-pressure, workers and counters.
 * @packageDocumentation
 */
export {};
