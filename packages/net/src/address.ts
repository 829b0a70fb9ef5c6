// Addresses as numbers and as text. They are printed as tshark and inet_ntop print them.
import { checkInteger, invalid } from '@pkt/mbuf/plain';
import { Ipv4 } from './layout.js';

const IPV6_GROUPS = 8;
export const IPV6_WORDS = 4;
const [DOT, ZERO] = [0x2e, 0x30];

const MAC_SPELLINGS = [
  /^[\da-f]{1,2}([:-])[\da-f]{1,2}(\1[\da-f]{1,2}){4}$/i,
  /^[\da-f]{2}( [\da-f]{2}){5}$/i,
  /^[\da-f]{4}([.-])[\da-f]{4}\1[\da-f]{4}$/i,
  /^[\da-f]{6}-[\da-f]{6}$/i,
  /^[\da-f]{12}$/i,
];

/** The address, or -1. A leading zero is refused, since some programs take it for octal. */
function scanIpv4(text: string): number {
  let address = 0;
  let part = -1;
  let dots = 0;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code === DOT && part >= 0) {
      address = (address << 8) | part;
      part = -1;
      dots++;
    } else {
      if (code < ZERO || code > ZERO + 9 || part === 0) return -1;
      part = Math.max(part, 0) * 10 + code - ZERO;
      if (part > 0xff) return -1;
    }
  }
  return dots === 3 && part >= 0 ? ((address << 8) | part) >>> 0 : -1;
}

/** The 16-bit groups on one side of a "::", with -1 for what is wrong. */
function scanGroups(text: string, last: boolean): number[] {
  if (text === '') return [];
  return text.split(':').flatMap((group, index, all) => {
    if (/^[\da-f]{1,4}$/i.test(group)) return parseInt(group, 16);
    const ipv4 = last && index === all.length - 1 ? scanIpv4(group) : -1;
    return ipv4 < 0 ? -1 : [ipv4 >>> 16, ipv4 & 0xffff];
  });
}

/** These three name the value in their errors. */
export function macOf(name: string, text: string): number {
  const bare = typeof text === 'string' ? text.trim() : '';
  if (!MAC_SPELLINGS.some((spelling) => spelling.test(bare))) {
    throw invalid(name, 'an Ethernet address such as 02:00:00:00:00:01', text);
  }
  const groups = bare.split(/[:. -]/).map((group) => group.padStart(2, '0'));
  return parseInt(groups.join(''), 16);
}

export function ipv4Of(name: string, text: string): number {
  const address = typeof text === 'string' ? scanIpv4(text.trim()) : -1;
  if (address >= 0) return address;
  throw invalid(name, 'an IPv4 address such as 192.0.2.1, with no leading zeros', text);
}

export function ipv6Of(name: string, text: string): Uint32Array {
  const bare = typeof text === 'string' ? text.trim().replace(/^\[(.*)\]$/, '$1') : '';
  const halves = bare.split('::', 3);
  const [head, tail = []] = halves.map((half, i) => scanGroups(half, i === halves.length - 1));
  const zeros = IPV6_GROUPS - head.length - tail.length;
  const complete = halves.length === 1 ? zeros === 0 : halves.length === 2 && zeros > 0;
  if (!complete || head.includes(-1) || tail.includes(-1)) {
    throw invalid(name, 'an IPv6 address such as 2001:db8::1, with no zone or prefix length', text);
  }
  const groups = [...head, ...Array<number>(zeros).fill(0), ...tail];
  return new Uint32Array(IPV6_WORDS).map((_, i) => (groups[2 * i] << 16) | groups[2 * i + 1]);
}

export function checkMac(name: string, address: number): number {
  return checkInteger(name, address, 0, 2 ** 48 - 1);
}

export function checkWords(name: string, words: Uint32Array): Uint32Array {
  const typed = ArrayBuffer.isView(words) && words[Symbol.toStringTag] === 'Uint32Array';
  if (typed && words.length === IPV6_WORDS) return words;
  throw invalid(name, 'an IPv6 address as a Uint32Array of 4 words', words);
}

/**
 * An Ethernet address as a number of 48 bits. It takes `00:01:02:0a:0b:0c`, `0:1:2:a:b:c`,
 * `00-01-02-0A-0B-0C`, `0001.020a.0b0c` and `0001020a0b0c`.
 * @throws `EINVAL` for other text.
 * @public
 */
export function parseMac(text: string): number {
  return macOf('the address', text);
}

/**
 * An IPv4 address as an unsigned number: `192.0.2.1` is 0xc0000201.
 * @throws `EINVAL` for other text.
 * @public
 */
export function parseIpv4(text: string): number {
  return ipv4Of('the address', text);
}

/**
 * An IPv6 address as four words: `2001:db8::1` is 0x20010db8, 0, 0, 1. It may be in brackets.
 * @throws `EINVAL` for other text.
 * @public
 */
export function parseIpv6(text: string): Uint32Array {
  return ipv6Of('the address', text);
}

/**
 * An Ethernet address as text, such as `02:00:00:00:00:01`.
 * @public
 */
export function formatMac(address: number): string {
  const digits = checkMac('the address', address).toString(16).padStart(12, '0');
  return digits.replace(/..(?!$)/g, '$&:');
}

/**
 * An IPv4 address as text. It may be signed, as the result of `&` or `|` is.
 * @public
 */
export function formatIpv4(address: number): string {
  checkInteger('the address', address, -(2 ** 31), 2 ** 32 - 1);
  return `${address >>> 24}.${(address >> 16) & 0xff}.${(address >> 8) & 0xff}.${address & 0xff}`;
}

/** The start and length of the first longest run of zeros. */
function longestZeros(groups: number[]): [number, number] {
  let best: [number, number] = [0, 0];
  for (let index = 0, run = 0; index < groups.length; index++) {
    run = groups[index] === 0 ? run + 1 : 0;
    if (run > best[1]) best = [index + 1 - run, run];
  }
  return best;
}

/**
 * An IPv6 address as text, in the form of RFC 5952.
 * @public
 */
export function formatIpv6(words: Uint32Array): string {
  const groups: number[] = [];
  for (const word of checkWords('the address', words)) groups.push(word >>> 16, word & 0xffff);
  const [start, zeros] = longestZeros(groups);
  const mapped = zeros === 5 && groups[5] === 0xffff;
  if (start === 0 && (mapped || zeros === 6)) {
    return `::${mapped ? 'ffff:' : ''}${formatIpv4(words[IPV6_WORDS - 1])}`;
  }
  const hex = groups.map((group) => group.toString(16));
  if (zeros < 2) return hex.join(':');
  return `${hex.slice(0, start).join(':')}::${hex.slice(start + zeros).join(':')}`;
}

/** An address of 4 or 16 bytes. */
export function formatIp(bytes: Uint8Array): string {
  if (bytes.length === Ipv4.AddressSize) return bytes.join('.');
  const view = new DataView(bytes.buffer, bytes.byteOffset);
  return formatIpv6(new Uint32Array(IPV6_WORDS).map((_, index) => view.getUint32(4 * index)));
}

/** These three take an address in either form, as options give it. */
export function anyMac(name: string, address: string | number): number {
  return typeof address === 'number' ? checkMac(name, address) : macOf(name, address);
}

export function anyIpv4(name: string, address: string | number): number {
  if (typeof address !== 'number') return ipv4Of(name, address);
  return checkInteger(name, address, -(2 ** 31), 2 ** 32 - 1) >>> 0;
}

export function anyIpv6(name: string, address: string | Uint32Array): Uint32Array {
  return ArrayBuffer.isView(address) ? checkWords(name, address) : ipv6Of(name, address);
}
