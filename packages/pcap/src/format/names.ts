// The records of a name block: each an address, and names that end with a zero byte.
import { invalid } from '@pkt/mbuf/internal';
import { BlockType, Bound } from '../layout.js';
import type { NamesBlock } from './block-types.js';
import { decodeText, half } from './bytes.js';
import {
  type CaptureOption,
  checkList,
  encodeOptions,
  textOption,
  walkOptions,
} from './options.js';

type Records = NamesBlock['records'];

/** The bytes in an address, by record type: IPv4, IPv6, EUI-48 and EUI-64. */
const ADDRESS_SIZES = [0, 4, 16, 6, 8];

/** URLs have IPv6's rules for shortening and for the spellings that are allowed. */
function canonicalIpv6(text: string): string | undefined {
  const url = `http://[${text}]`;
  return /^[\da-f:.]+$/i.test(text) && URL.canParse(url)
    ? new URL(url).hostname.slice(1, -1)
    : undefined;
}

function formatAddress(bytes: Uint8Array): string {
  if (bytes.length === 4) return bytes.join('.');
  if (bytes.length < 16)
    return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('-');
  const groups = Array.from({ length: 8 }, (_, index) => half(bytes, 2 * index, true).toString(16));
  return canonicalIpv6(groups.join(':')) ?? '';
}

function parseAddress(address: string): number[] {
  const text = String(address);
  const decimals = /^\d{1,3}(\.\d{1,3}){3}$/.test(text) ? text.split('.').map(Number) : undefined;
  if (decimals?.every((byte) => byte < 256)) return decimals;
  if (/^\p{AHex}{2}(([-:]\p{AHex}{2}){5}|(-\p{AHex}{2}){7})$/u.test(text)) {
    return text.split(/[-:]/).map((digits) => parseInt(digits, 16));
  }
  const halves = canonicalIpv6(text)?.split('::');
  if (halves === undefined) throw invalid('an address', 'IPv4, IPv6, EUI-48 or EUI-64', address);
  const [head, tail = []] = halves.map((part) => part.split(':').filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return groups.map((digits) => parseInt(digits, 16)).flatMap((group) => [group >> 8, group & 255]);
}

/** Undefined if there are too many. A record of an unknown type is left out. */
export function decodeRecords(bytes: Uint8Array, big: boolean): Records | undefined {
  const records: Records[number][] = [];
  let count = 0;
  walkOptions(bytes, big, (type, start, length) => {
    const size = ADDRESS_SIZES.at(type);
    if (size === undefined || length < size || count > Bound.Options) return;
    const names = [];
    for (let rest = bytes.subarray(start + size, start + length); rest.length > 0;) {
      if (rest[0] !== 0) names.push(decodeText(rest));
      rest = rest.subarray(rest.indexOf(0) + 1 || rest.length);
    }
    count += Math.max(1, names.length);
    records.push({ address: formatAddress(bytes.subarray(start, start + size)), names });
  });
  return count > Bound.Options ? undefined : records;
}

export function encodeRecords(records: Records, big: boolean): Uint8Array {
  const encoded = checkList('records', records).map((record): CaptureOption => {
    const address = parseAddress(record?.address);
    const names = checkList('names', record.names).map((name) => textOption('a name', 0, name));
    const value = Uint8Array.from([...address, ...names.flatMap((name) => [...name.value, 0])]);
    if (names.length > 0 && value.length <= 0xffff) {
      return { code: ADDRESS_SIZES.indexOf(address.length), value };
    }
    throw invalid('names', 'at least one, and under 64 KiB for an address', record.names);
  });
  // The end of the records is marked even if there are none.
  return encoded.length > 0 ? encodeOptions(encoded, big, BlockType.Names) : new Uint8Array(4);
}
