/**
 * The few libc calls that Node.js lacks: mmap, file locks, Unix sockets, poll and ioctl.
 * @packageDocumentation
 */
export { disableCoreDumps } from './calls/core-dump.js';
export { Descriptor } from './files/descriptor.js';
export { EventCounter } from './waiting/event-counter.js';
export {
  isRangeLocked,
  reserveFile,
  tryLockFile,
  tryLockRange,
  unlockFile,
  unlockRange,
} from './files/file.js';
export { IoVector, type IoVectorOptions } from './files/io-vector.js';
export { Mapping, type MappingOptions } from './memory/mapping.js';
export { createMemoryFile } from './memory/memory-file.js';
export { MessageVector } from './sockets/message-vector.js';
export { inNamespaceOf, interfaceIoctl } from './sockets/network.js';
export { NetworkSocket } from './sockets/network-socket.js';
export { mapFileAt, mapMemoryFileAt, unmapFileAt } from './memory/overlay.js';
export { poll, type PollOptions, type PollRequest, pollSync } from './waiting/poll.js';
export { UnixSocket, type UnixSocketOptions } from './sockets/socket.js';
