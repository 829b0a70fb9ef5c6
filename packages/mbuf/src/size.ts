import { invalid } from './check.js';

/**
 * Reads a number of bytes as people type it: `1500`, `64k`, `1 MiB`, `1.5G`. As in DPDK, every
 * suffix is a power of 1024.
 * @param name - What to call the value in an error.
 * @throws `EINVAL` for anything else, and for a fraction of a byte.
 * @public
 */
export function parseSize(text: string, name: string = 'a size'): number {
  const match = /^(\d+(?:\.\d+)?|\.\d+)\s*(?:([kmgt])i?)?b?$/.exec(
    String(text).normalize('NFKC').trim().toLowerCase(),
  );
  if (match !== null) {
    const power = match[2] === undefined ? 0 : 'kmgt'.indexOf(match[2]) + 1;
    const bytes = Number(match[1]) * 1024 ** power;
    // Without a suffix, "1.500" may be someone's 1500.
    if (power > 0 ? bytes < 2 ** 53 : !match[1].includes('.') && Number.isSafeInteger(bytes)) {
      return Math.round(bytes);
    }
  }
  throw invalid(name, 'a number of bytes such as 1500, 64k or 1 MiB', text);
}
