/**
 * Crash reports. All of this package is experimental: import `@pkt/oops/experimental`.
 * @packageDocumentation
 */
export {};
