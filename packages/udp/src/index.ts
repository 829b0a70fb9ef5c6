/**
 * UDP sockets as packet ports, with batch calls and offloads.
 * @packageDocumentation
 */
export { type Ecn, getEcn, getTos, setEcn, setTos } from './marks.js';
export type { UdpMembershipOptions, UdpOffload, UdpSocketOptions } from './options.js';
export { UdpPeer } from './peer.js';
export { UdpSocket } from './socket.js';
