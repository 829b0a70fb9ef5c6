/**
 * The few libc calls that Node.js lacks: mmap, file locks, Unix sockets, poll and ioctl.
 * @packageDocumentation
 */
export { disableCoreDumps } from './core-dump.js';
export { Descriptor } from './descriptor.js';
export { EventCounter } from './event-counter.js';
export {
  isRangeLocked,
  reserveFile,
  tryLockFile,
  tryLockRange,
  unlockFile,
  unlockRange,
} from './file.js';
export { IoVector, type IoVectorOptions } from './io-vector.js';
export { Mapping, type MappingOptions } from './mapping.js';
export { createMemoryFile } from './memory-file.js';
export { MessageVector } from './message-vector.js';
export { inNamespaceOf, interfaceIoctl } from './network.js';
export { NetworkSocket } from './network-socket.js';
export { mapFileAt, mapMemoryFileAt, unmapFileAt } from './overlay.js';
export { poll, type PollOptions, type PollRequest, pollSync } from './poll.js';
export { UnixSocket, type UnixSocketOptions } from './socket.js';
