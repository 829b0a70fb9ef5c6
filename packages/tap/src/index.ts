/**
 * Linux TUN and TAP devices as packet ports, with checksum and segmentation offloads.
 * @packageDocumentation
 */

export type { Offload } from './offloads.js';
export { Tap, type TapOptions, type TapStatus, type TapWaitOptions } from './tap.js';
export { VirtioCodec, type VirtioCodecOptions } from './virtio.js';
