// Passing a descriptor over a Unix socket, as SCM_RIGHTS.
import { adopt } from '../calls/adopt.js';
import { Descriptor, fdOf } from '../files/descriptor.js';
import { uninterrupted, unlessBlocked } from '../calls/errors.js';
import { koffi, libc, needLinux } from '../calls/libc.js';

const SOL_SOCKET = 1;
const SCM_RIGHTS = 1;
const MSG_CMSG_CLOEXEC = 0x4000_0000;
/** With no room for a second descriptor, the kernel closes any others. */
const CONTROL_BYTES = 20;

/** A `struct msghdr`, then its one `struct iovec`, its `struct cmsghdr` and the bytes. */
const enum Message {
  Pieces = 16,
  PieceCount = 24,
  Control = 32,
  ControlLength = 40,
  PieceStart = 56,
  PieceLength = 64,
  RightsLength = 72,
  Level = 80,
  Type = 84,
  Fd = 88,
  Bytes = 96,
}

function messageOf(length: number): Buffer {
  needLinux('passing a descriptor');
  const message = Buffer.from(new ArrayBuffer(Message.Bytes + length));
  const start = koffi().address(message);
  message.writeBigUInt64LE(start + BigInt(Message.PieceStart), Message.Pieces);
  message.writeUInt32LE(1, Message.PieceCount);
  message.writeBigUInt64LE(start + BigInt(Message.RightsLength), Message.Control);
  message.writeUInt32LE(CONTROL_BYTES, Message.ControlLength);
  message.writeBigUInt64LE(start + BigInt(Message.Bytes), Message.PieceStart);
  message.writeUInt32LE(length, Message.PieceLength);
  return message;
}

export function sendRights(
  socket: number,
  bytes: Uint8Array,
  descriptor: Descriptor,
  flags: number,
): number | undefined {
  const message = messageOf(bytes.length);
  message.writeUInt32LE(CONTROL_BYTES, Message.RightsLength);
  message.writeInt32LE(SOL_SOCKET, Message.Level);
  message.writeInt32LE(SCM_RIGHTS, Message.Type);
  message.writeInt32LE(fdOf(descriptor), Message.Fd);
  message.set(bytes, Message.Bytes);
  const sent = uninterrupted(() => libc.sendmsg(socket, message, flags));
  return unlessBlocked(sent, 'send on a socket');
}

export function receiveRights(
  socket: number,
  into: Uint8Array,
  flags: number,
): { length: number; descriptor?: Descriptor } | undefined {
  const message = messageOf(into.length);
  const result = uninterrupted(() => libc.recvmsg(socket, message, flags | MSG_CMSG_CLOEXEC));
  const length = unlessBlocked(result, 'receive on a socket');
  if (length === undefined) return undefined;
  into.set(message.subarray(Message.Bytes, Message.Bytes + length));
  const rights = message.readInt32LE(Message.Type) === SCM_RIGHTS;
  if (!rights || message.readUInt32LE(Message.RightsLength) < CONTROL_BYTES) return { length };
  // Adopting closes the number, unless it fails before it has asked for it.
  const passed = [message.readInt32LE(Message.Fd)];
  try {
    const fd = adopt('receive a descriptor', () => passed.pop()!)!;
    return { length, descriptor: Descriptor.adopted(fd, 'a passed descriptor') };
  } finally {
    for (const fd of passed) libc.close(fd);
  }
}
