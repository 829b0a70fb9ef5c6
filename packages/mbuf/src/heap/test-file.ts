// Jest and vitest can run many test files in one thread, each with its own globals and modules.
// Sharing a heap, they would meet each other's names and leaks, in an order that varies.
import type { Memory } from './memory.js';

const OWN_HEAP = Symbol.for('@pkt/mbuf heap of a test file');

/** The heap of the test file that this code runs in, if it does. Its Workers inherit that as usual. */
export function heapOfTestFile(create: () => Memory): Memory | undefined {
  const isTestFile =
    Symbol.for('jest-native-promise') in globalThis || '__vitest_worker__' in globalThis;
  if (!isTestFile) return undefined;
  // Loading the modules anew within a file keeps its heap.
  return ((globalThis as { [OWN_HEAP]?: Memory })[OWN_HEAP] ??= create());
}
