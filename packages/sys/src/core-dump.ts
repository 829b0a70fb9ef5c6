import { checked } from './errors.js';
import { isLinux, koffi } from './libc.js';

const RLIMIT_CORE = 4;
const PR_SET_DUMPABLE = 4;

/**
 * Keeps this process, for good, from dumping core when a signal kills it.
 * @public
 */
export function disableCoreDumps(): void {
  const library = koffi().load(null);
  const setrlimit = library.func('int setrlimit(int, void *)');
  checked(setrlimit(RLIMIT_CORE, new BigUint64Array(2)) as number, 'limit the size of core dumps');
  if (!isLinux) return;
  // Linux ignores the limit where cores are piped to a program.
  const prctl = library.func('int prctl(int, ...)');
  checked(prctl(PR_SET_DUMPABLE, 'unsigned long', 0) as number, 'turn off core dumps');
}
