/**
 * Header parsing, checksums and flow hashes for packets.
 * @packageDocumentation
 */
export { checksum, type ChecksumVerdict, updateChecksum, verifyChecksums } from './checksum.js';
export { classify } from './classify.js';
export {
  ChecksumFixer,
  type ChecksumFixerOptions,
  type ChecksumFixerStats,
  type ChecksumGap,
  fixChecksums,
} from './fixer.js';
export { decodeFlowKey, type Flow, FLOW_KEY_SIZE, flowKey, hashFlows } from './flow.js';
export { Header, type HeaderLayer } from './header.js';
export { Ipv4Header, Ipv6Header } from './ip-headers.js';
export { EthernetHeader, GreHeader, VniHeader } from './link-headers.js';
export { IcmpHeader, TcpHeader, UdpHeader } from './transport-headers.js';
export { Toeplitz, type ToeplitzOptions } from './toeplitz.js';
