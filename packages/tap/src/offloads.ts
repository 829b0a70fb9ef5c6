import { PktError } from '@pkt/mbuf';
import { checkChoice, invalid } from '@pkt/mbuf/internal';

/**
 * Work that one end of a link may leave to the other.
 *
 * - `checksum`: finishing a TCP or UDP checksum. The others need this one.
 * - `tso-ipv4`, `tso-ipv6`: cutting a large TCP packet into segments.
 * - `uso`: cutting a large UDP packet into datagrams, over either IP version.
 * @public
 */
export type Offload = 'checksum' | 'tso-ipv4' | 'tso-ipv6' | 'uso';

const ALL: readonly Offload[] = ['checksum', 'tso-ipv4', 'tso-ipv6', 'uso'];

/** The list that an `offloads` option stands for. */
export function listOffloads(option: boolean | readonly Offload[] = true): readonly Offload[] {
  if (typeof option === 'boolean') return Object.freeze(option ? [...ALL] : []);
  if (!Array.isArray(option)) throw invalid('offloads', 'true, false or an array', option);
  const wanted = option as readonly Offload[];
  for (const offload of wanted) checkChoice('an offload', offload, ALL);
  if (wanted.length > 0 && !wanted.includes('checksum')) {
    throw new PktError('EINVAL', `the offload "${wanted[0]}" needs "checksum" too`);
  }
  return Object.freeze(ALL.filter((offload) => wanted.includes(offload)));
}

/** The most datagrams in one packet that every Linux with `uso` takes: its UDP_MAX_SEGMENTS. */
export const SAFE_DATAGRAMS = 64;

/** That limit for the running kernel. It was doubled in 6.9. */
export function datagramsOfKernel(): number {
  const [major, minor] = process
    .getBuiltinModule('node:os')
    .release()
    .split('.', 2)
    .map((part) => parseInt(part));
  return major > 6 || (major === 6 && minor >= 9) ? 2 * SAFE_DATAGRAMS : SAFE_DATAGRAMS;
}
