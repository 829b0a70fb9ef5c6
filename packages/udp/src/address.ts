// Addresses as text and as 16 bytes, in which IPv4 is mapped as in RFC 4291, section 2.5.5.2.
import { PktError } from '@pkt/mbuf';
import { invalid, show } from '@pkt/mbuf/internal';

export const ADDRESS_BYTES = 16;
/** Where an IPv4 address starts in the 16 bytes. */
export const IPV4_AT = 12;
const MAPPED_PREFIX = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff];

export interface Address {
  readonly bytes: Uint8Array;
  /** The index of the interface that a link-local IPv6 address is on, or 0. */
  readonly zone: number;
}

export function ipVersionOf(text: string): number {
  return process.getBuiltinModule('node:net').isIP(text);
}

export function isIpv4(bytes: Uint8Array): boolean {
  return MAPPED_PREFIX.every((byte, index) => bytes[index] === byte);
}

export function isWildcard(bytes: Uint8Array): boolean {
  return bytes.subarray(isIpv4(bytes) ? IPV4_AT : 0, ADDRESS_BYTES).every((byte) => byte === 0);
}

export function isMulticast(bytes: Uint8Array): boolean {
  return isIpv4(bytes) ? bytes[IPV4_AT] >> 4 === 0xe : bytes[0] === 0xff;
}

export function mapIpv4(bytes: ArrayLike<number>): Uint8Array {
  const mapped = new Uint8Array(ADDRESS_BYTES);
  mapped.set(MAPPED_PREFIX);
  mapped.set(bytes, IPV4_AT);
  return mapped;
}

/** Listing the interfaces takes a millisecond, and `node:dgram` names a zone for each datagram. */
let zones: { name: string; index: number }[] = [];

function findZone(wanted: string | number): (typeof zones)[number] | undefined {
  const find = (): (typeof zones)[number] | undefined =>
    zones.find(({ name, index }) => name === wanted || index === wanted);
  if (find() !== undefined) return find();
  const interfaces = Object.entries(process.getBuiltinModule('node:os').networkInterfaces());
  zones = interfaces.flatMap(([name, addresses = []]) =>
    addresses.flatMap(({ scopeid }) => (scopeid ? [{ name, index: scopeid }] : [])),
  );
  return find();
}

function parseZone(text: string): number {
  const index = /^\d{1,9}$/.test(text) ? Number(text) : findZone(text)?.index;
  if (index !== undefined) return index;
  throw new PktError('ENODEV', `no interface ${show(text)} has a link-local IPv6 address`);
}

function bytesOfGroups(text: string): number[] {
  return text.split(':').flatMap((group) => {
    if (group.includes('.')) return group.split('.').map(Number);
    return group === '' ? [] : [parseInt(group, 16) >> 8, parseInt(group, 16) & 0xff];
  });
}

export function parseAddress(name: string, text: string): Address {
  const [, plain = '', zone] = (typeof text === 'string' && /^([^%]*)(?:%(.+))?$/.exec(text)) || [];
  const version = ipVersionOf(plain);
  if (version === 0 || (version === 4 && zone !== undefined)) {
    throw invalid(name, 'an IPv4 or IPv6 address', text);
  }
  const [head, tail = []] = plain.split('::').map(bytesOfGroups);
  if (version === 4) return { bytes: mapIpv4(head), zone: 0 };
  const bytes = new Uint8Array(ADDRESS_BYTES);
  bytes.set(head);
  bytes.set(tail, ADDRESS_BYTES - tail.length);
  return { bytes, zone: zone === undefined ? 0 : parseZone(zone) };
}

export function formatAddress({ bytes, zone }: Address): string {
  if (isIpv4(bytes)) return bytes.subarray(IPV4_AT, ADDRESS_BYTES).join('.');
  const { SocketAddress } = process.getBuiltinModule('node:net');
  const hex = Buffer.from(bytes.subarray(0, ADDRESS_BYTES)).toString('hex');
  const full = hex.replace(/.{4}(?!$)/g, '$&:');
  const { address } = new SocketAddress({ address: full, family: 'ipv6' });
  if (zone === 0) return address;
  // Windows knows zones by number, and the others by name.
  return `${address}%${(process.platform !== 'win32' && findZone(zone)?.name) || zone}`;
}

export function formatEndpoint(address: string, port: number): string {
  return address.includes(':') ? `[${address}]:${port}` : `${address}:${port}`;
}

/** Takes "HOST:PORT" or "[IPV6]:PORT" apart. */
export function splitEndpoint(name: string, text: string): { host: string; port: number } {
  const pattern = /^(?:\[([^\]\s]*:[^\]\s]*)\]|([^:[\]\s]+)):(\d{1,5})$/;
  const [, ipv6, other, digits] = (typeof text === 'string' && pattern.exec(text)) || [];
  const port = Number(digits);
  if (port >= 1 && port <= 0xffff) return { host: ipv6 ?? other, port };
  throw invalid(
    name,
    'like "192.0.2.1:53" or "[2001:db8::1]:53", with a port from 1 to 65535',
    text,
  );
}
