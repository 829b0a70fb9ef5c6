// What a sibling needs for code that makes no heap. It is no part of the public API. The build copies
// it into each package that imports it, so several copies must agree.
export * from './check.js';
export { checkDuration, checkTimeout } from './duration.js';
export { PktError } from './error.js';
export { LONGEST_TIMER_MS, now, setTimer } from './time/clock.js';
