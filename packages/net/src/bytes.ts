/**
 * The part of `@pkt/net` that works on addresses and arrays of bytes. It is plain JavaScript, and
 * makes no heap.
 * @packageDocumentation
 */
export { formatIpv4, formatIpv6, formatMac, parseIpv4, parseIpv6, parseMac } from './address.js';
export { updateChecksum } from './increment.js';
export { checksum } from './internet-checksum.js';
