/**
 * Streams pcap and pcapng captures into and out of packet buffers.
 * @packageDocumentation
 */
export { commentField, getComments, setComments } from './comments.js';
export type {
  CaptureFormat,
  CaptureInterface,
  CaptureOption,
  CapturePrecision,
} from './headers.js';
export { type CapturedPacket, readCapture } from './packets.js';
export { type CaptureReader, openCapture, type OpenCaptureOptions } from './reader.js';
export type { CaptureSource } from './source.js';
export {
  type CaptureDestination,
  type CaptureWriter,
  createCapture,
  type CreateCaptureOptions,
} from './writer.js';
