// The exports that need the heap. They are a file of their own, so that a bundler can leave them out.
export { PacketBuilder } from './build/builder.js';
export { popVlan, pushVlan, replyToArp, replyToEcho, swapEnds, unwrap } from './build/edits.js';
export type { PacketLayers, VlanTag } from './build/layers.js';
export { type ChecksumVerdict, verifyChecksums } from './checksum.js';
export { classify, type UnparsedReason, whyUnparsed } from './classify.js';
export {
  ChecksumFixer,
  type ChecksumFixerOptions,
  type ChecksumFixerStats,
  type ChecksumGap,
  fixChecksums,
} from './fixer.js';
export { decodeFlowKey, type Flow, FLOW_KEY_SIZE, flowKey, hashFlows } from './flow.js';
export { FlowHeader } from './headers/flow.js';
export { Header } from './headers/header.js';
export { Ipv4Header, Ipv6Header } from './headers/ip.js';
export { ArpHeader, EthernetHeader, VlanHeader } from './headers/link.js';
export type { PacketBytes } from './headers/stage.js';
export { TcpFlags, TcpHeader, type TcpOption } from './headers/tcp.js';
export { IcmpHeader, UdpHeader } from './headers/transport.js';
export { GreHeader, VniHeader } from './headers/tunnel.js';
export type { HeaderLayer } from './headers/window.js';
export { summarize } from './summary/summarize.js';
export {
  type AdjustTupleOptions,
  type RssQueues,
  type RssTuple,
  Toeplitz,
  type ToeplitzOptions,
} from './toeplitz.js';
export { setTunnelPorts, type TunnelPorts, tunnelPorts } from './tunnel-ports.js';
