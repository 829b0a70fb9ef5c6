import { constants } from 'node:fs';
import {
  checkBoolean,
  checkBytes,
  checkChoice,
  checkInteger,
  checkOptions,
  invalid,
  show,
} from '@pkt/mbuf/internal';
import { adopt } from '../calls/adopt.js';
import { Descriptor } from '../files/descriptor.js';
import { checked, lastErrorCode, uninterrupted, unlessBlocked } from '../calls/errors.js';
import { isLinux, libc, LINUX_CLOEXEC, needLinux } from '../calls/libc.js';
import { receiveRights, sendRights } from './rights.js';

const AF_UNIX = 1;
const SOCK_STREAM = 1;
const SOCK_SEQPACKET = 5;
const SOL_SOCKET = isLinux ? 1 : 0xffff;
const SO_SNDBUF = isLinux ? 7 : 0x1001;
const MSG_NOSIGNAL = isLinux ? 0x4000 : 0x8_0000;
const LINUX_MSG_TRUNC = 0x20;
/** macOS has none, and sets them afterwards. */
const CREATION_FLAGS = isLinux ? LINUX_CLOEXEC | constants.O_NONBLOCK : 0;
const PATH_OFFSET = 2;
const MOST_PATH_BYTES = isLinux ? 107 : 103;

/**
 * Where a {@link UnixSocket} listens or connects.
 * @public
 */
export interface UnixSocketOptions {
  /** The socket's file: up to 107 bytes on Linux and 103 on macOS. */
  path: string;
  /** Whether `path` is a name in Linux's abstract namespace, which has no files. Default false. */
  abstract?: boolean;
  /** `seqpacket`, the default, keeps messages apart. macOS has only `stream`. */
  type?: 'seqpacket' | 'stream';
}

/** A `struct sockaddr_un`. */
function addressOf(path: string, abstract: boolean): Uint8Array {
  const length = typeof path === 'string' && !path.includes('\0') ? Buffer.byteLength(path) : 0;
  if (length < 1 || length > MOST_PATH_BYTES) {
    throw invalid("a socket's path", `text of 1 to ${MOST_PATH_BYTES} bytes`, path);
  }
  const address = Buffer.alloc(PATH_OFFSET + length + 1);
  address.set(isLinux ? [AF_UNIX, 0] : [address.length, AF_UNIX]);
  if (abstract) needLinux('an abstract socket');
  // A path ends with a zero, and an abstract name begins with one.
  address.write(path, PATH_OFFSET + Number(abstract));
  return address;
}

/** Passes over clients that gave up while they waited. */
function acceptNext(fd: number): number {
  for (;;) {
    const client = isLinux
      ? libc.accept4(fd, null, null, CREATION_FLAGS)
      : libc.accept(fd, null, null);
    if (client >= 0 || lastErrorCode() !== 'ECONNABORTED') return client;
  }
}

/**
 * A Unix domain socket, of the `SOCK_SEQPACKET` type too, which `node:net` lacks. No call blocks or
 * raises SIGPIPE: wait with {@link poll} or {@link pollSync}.
 * @public
 */
export class UnixSocket extends Descriptor {
  /** Whether it keeps messages apart. */
  readonly type: 'seqpacket' | 'stream';

  private constructor(fd: number, path: string, type: 'seqpacket' | 'stream') {
    super(fd, path);
    this.type = type;
  }

  /**
   * Creates the socket's file and listens on it. Closing the socket leaves the file.
   * @param options - `backlog` is how many connections may wait to be accepted. Default 128.
   * @throws `EADDRINUSE` if the file exists.
   */
  static listen(options: UnixSocketOptions & { backlog?: number }): UnixSocket {
    checkOptions('UnixSocket.listen', options, ['path', 'abstract', 'type', 'backlog']);
    const backlog = checkInteger('backlog', options.backlog ?? 128, 0, 65535);
    return UnixSocket.#create(options, 'listen on', (fd, address, action) => {
      checked(libc.bind(fd, address, address.length), action);
      checked(libc.listen(fd, backlog), action);
    });
  }

  /**
   * Connects at once, without waiting to be accepted.
   * @throws `ENOENT` or `ECONNREFUSED` if nobody listens, `EAGAIN` if the backlog is full.
   */
  static connect(options: UnixSocketOptions): UnixSocket {
    checkOptions('UnixSocket.connect', options, ['path', 'abstract', 'type']);
    return UnixSocket.#create(options, 'connect to', (fd, address, action) => {
      checked(
        uninterrupted(() => libc.connect(fd, address, address.length)),
        action,
      );
    });
  }

  static #create(
    { path, abstract = false, type = 'seqpacket' }: UnixSocketOptions,
    verb: string,
    setUp: (fd: number, address: Uint8Array, action: string) => void,
  ): UnixSocket {
    const address = addressOf(path, checkBoolean('abstract', abstract));
    const stream = checkChoice('type', type, ['seqpacket', 'stream']) === 'stream';
    const kind = (stream ? SOCK_STREAM : SOCK_SEQPACKET) | CREATION_FLAGS;
    const action = `${verb} ${show(path)}`;
    const socket = new UnixSocket(
      adopt(action, () => libc.socket(AF_UNIX, kind, 0))!,
      path,
      type,
    );
    try {
      setUp(socket.number, address, action);
      return socket;
    } catch (error) {
      socket.close();
      throw error;
    }
  }

  /**
   * Bytes that may be on their way, which also bounds one message. Linux doubles what is set, after
   * capping it at `net.core.wmem_max`.
   */
  get sendBufferSize(): number {
    const [value, length] = [new Int32Array(1), Int32Array.of(4)];
    checked(
      libc.getsockopt(this.number, SOL_SOCKET, SO_SNDBUF, value, length),
      'read a buffer size',
    );
    return value[0];
  }
  set sendBufferSize(bytes: number) {
    const value = Int32Array.of(checkInteger('sendBufferSize', bytes, 1, 2 ** 30));
    checked(libc.setsockopt(this.number, SOL_SOCKET, SO_SNDBUF, value, 4), 'set a buffer size');
  }

  /** The next connection to a listening socket, which is yours to close, or undefined if none waits. */
  accept(): UnixSocket | undefined {
    const fd = this.number;
    const accepted = adopt(`accept on ${show(this.name)}`, () => acceptNext(fd));
    return accepted === undefined ? undefined : new UnixSocket(accepted, this.name, this.type);
  }

  /**
   * Sends a whole message, or on a stream as many bytes as fit.
   * @returns How many bytes were sent, or undefined if there is no room now.
   * @throws `EPIPE` or `ECONNRESET` if the peer has gone, `EMSGSIZE` if the message can never fit.
   */
  send(bytes: Uint8Array): number | undefined {
    const { length } = checkBytes('bytes', bytes);
    const sent = uninterrupted(() => libc.send(this.number, bytes, length, MSG_NOSIGNAL));
    return unlessBlocked(sent, 'send on a socket');
  }

  /**
   * Receives one message, or on a stream the bytes that have come.
   * @returns The length, or undefined if nothing has come. It is 0 at the end, and for an empty
   * message. It is more than `into.length` for a message whose rest was cut off.
   * @throws `ECONNRESET` if the peer closed with messages unread.
   */
  receive(into: Uint8Array): number | undefined {
    const { length } = checkBytes('into', into);
    const flags = this.type === 'seqpacket' ? LINUX_MSG_TRUNC : 0;
    const received = uninterrupted(() => libc.recv(this.number, into, length, flags));
    return unlessBlocked(received, 'receive on a socket');
  }

  /** Like `send`, and passes the peer a copy of a descriptor. Linux only. */
  sendWithDescriptor(bytes: Uint8Array, descriptor: Descriptor): number | undefined {
    return sendRights(this.number, checkBytes('bytes', bytes), descriptor, MSG_NOSIGNAL);
  }

  /**
   * Like `receive`, and takes the first descriptor that was passed with the bytes, which is yours to
   * close. It blocks or not as its sender chose. Linux only.
   */
  receiveWithDescriptor(into: Uint8Array): { length: number; descriptor?: Descriptor } | undefined {
    const flags = this.type === 'seqpacket' ? LINUX_MSG_TRUNC : 0;
    return receiveRights(this.number, checkBytes('into', into), flags);
  }
}
