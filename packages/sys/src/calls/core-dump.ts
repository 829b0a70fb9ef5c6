import { checked } from './errors.js';
import { isLinux, libc } from './libc.js';

const RLIMIT_CORE = 4;
const PR_SET_DUMPABLE = 4;

/**
 * Keeps this process, for good, from dumping core when a signal kills it.
 * @public
 */
export function disableCoreDumps(): void {
  checked(libc.setrlimit(RLIMIT_CORE, new BigUint64Array(2)), 'limit the size of core dumps');
  // Linux ignores the limit where cores are piped to a program.
  if (isLinux) checked(libc.prctl(PR_SET_DUMPABLE, 'unsigned long', 0), 'turn off core dumps');
}
