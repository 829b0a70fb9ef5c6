/**
 * Helpers for testing programs that use the packages, with any test runner.
 * @packageDocumentation
 */
export type { Duration } from './duration.js';
export { TestClock } from './testing/clock.js';
export { assertNoLeaks } from './testing/leaks.js';
export { TestScope } from './testing/scope.js';
