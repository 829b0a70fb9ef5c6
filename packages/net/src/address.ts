// Addresses as text, in the forms that tshark and inet_ntop print.
import { invalid } from '@pkt/mbuf/internal';
import { Ipv4, Ipv6 } from './layout.js';

const IPV6_GROUPS = 8;

export function formatMac(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join(':');
}

export function parseMac(name: string, text: string): Uint8Array {
  if (typeof text !== 'string' || !/^[\da-f]{2}(:[\da-f]{2}){5}$/i.test(text)) {
    throw invalid(name, 'an Ethernet address such as 02:00:00:00:00:01', text);
  }
  return Uint8Array.from(text.split(':'), (byte) => parseInt(byte, 16));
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

/** An address of 4 or 16 bytes. IPv6 follows RFC 5952. */
export function formatIp(bytes: Uint8Array): string {
  if (bytes.length === Ipv4.AddressSize) return bytes.join('.');
  const groups = Array.from(
    { length: IPV6_GROUPS },
    (_, i) => (bytes[2 * i] << 8) | bytes[2 * i + 1],
  );
  const [start, zeros] = longestZeros(groups);
  const mapped = zeros === 5 && groups[5] === 0xffff;
  if (start === 0 && (mapped || zeros === 6)) {
    return `::${mapped ? 'ffff:' : ''}${formatIp(bytes.subarray(-Ipv4.AddressSize))}`;
  }
  const hex = groups.map((group) => group.toString(16));
  if (zeros < 2) return hex.join(':');
  return `${hex.slice(0, start).join(':')}::${hex.slice(start + zeros).join(':')}`;
}

function bytesOfGroups(text: string): number[] {
  return text.split(':').flatMap((group) => {
    if (group.includes('.')) return group.split('.').map(Number);
    return group === '' ? [] : [parseInt(group, 16) >> 8, parseInt(group, 16) & 0xff];
  });
}

export function parseIp(name: string, text: string, version: 4 | 6): Uint8Array {
  const { isIP } = process.getBuiltinModule('node:net');
  if (typeof text !== 'string' || isIP(text) !== version || text.includes('%')) {
    throw invalid(name, `an IPv${version} address`, text);
  }
  const [head, tail = []] = text.split('::').map(bytesOfGroups);
  const bytes = new Uint8Array(version === 4 ? Ipv4.AddressSize : Ipv6.AddressSize);
  bytes.set(head);
  bytes.set(tail, bytes.length - tail.length);
  return bytes;
}
