import { node } from './host.js';

declare const navigator: { readonly hardwareConcurrency?: number };

/**
 * On x86 a plain store is seen after those before it, at a fraction of an atomic one's cost. A browser
 * doesn't tell its CPU.
 */
export const STORES_IN_ORDER: boolean = node?.arch === 'x64';

/** How many threads can run at once. */
export function countCores(): number {
  if (node === undefined) return navigator.hardwareConcurrency ?? 1;
  return node.getBuiltinModule('node:os').availableParallelism();
}
