/**
 * Streams pcap and pcapng captures into and out of packet buffers.
 * @packageDocumentation
 */
export type { CaptureCompression } from './compression/detect.js';
export type {
  AnnotatedBlock,
  CaptureBlock,
  CustomBlock,
  NamesBlock,
  SecretsBlock,
  SectionBlock,
  StatisticsBlock,
  UnknownBlock,
} from './format/block-types.js';
export type { CaptureFormat, CaptureInterface } from './format/interfaces.js';
export type { CaptureOption } from './format/options.js';
export type { CapturePrecision } from './format/time.js';
export { MemoryCapture } from './io/memory.js';
export type { CaptureDestination } from './io/sink.js';
export type { CaptureSource } from './io/source.js';
export {
  commentField,
  getComments,
  getFcsLength,
  getOptions,
  setComments,
  setOptions,
} from './notes/annotations.js';
export { type CapturedPacket, readCapture, scanCapture } from './read/packets.js';
export {
  type CaptureReader,
  openCapture,
  type OpenCaptureOptions,
  type ReadCaptureOptions,
} from './read/reader.js';
export { createCapture, type CreateCaptureOptions } from './write/create.js';
export type { CaptureWriter } from './write/port.js';
