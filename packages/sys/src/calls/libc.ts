// The C library through koffi, which is loaded by the first call that needs it.
import { PktError } from '@pkt/mbuf';
import { discardPagesWith } from '@pkt/mbuf/internal';
import type Koffi from 'koffi';

/** A number is an address; koffi passes the address of a view's first byte. */
type Pointer = ArrayBufferView | bigint | number | null;

/** What we call. Only Linux has some of them. */
interface Calls {
  accept(fd: number, address: null, length: null): number;
  accept4(fd: number, address: null, length: null, flags: number): number;
  bind(fd: number, address: Pointer, length: number): number;
  close(fd: number): number;
  connect(fd: number, address: Pointer, length: number): number;
  dup2(from: number, to: number): number;
  dup3(from: number, to: number, flags: number): number;
  epoll_create1(flags: number): number;
  epoll_ctl(set: number, control: number, fd: number, event: Pointer): number;
  epoll_wait(set: number, events: Pointer, count: number, milliseconds: number): number;
  eventfd(count: number, flags: number): number;
  eventfd_read(fd: number, count: Pointer): number;
  eventfd_write(fd: number, count: number): number;
  fcntl(fd: number, command: number, type: 'void *', argument: Pointer): number;
  flock(fd: number, operation: number): number;
  fstatfs(fd: number, status: Pointer): number;
  getsockname(fd: number, address: Pointer, length: Pointer): number;
  getsockopt(fd: number, level: number, name: number, value: Pointer, length: Pointer): number;
  ioctl(fd: number, request: number, type: 'void *', argument: Pointer): number;
  listen(fd: number, backlog: number): number;
  madvise(at: Pointer, length: number, advice: number): number;
  memfd_create(name: string, flags: number): number;
  mmap(at: bigint, length: number, access: number, flags: number, fd: number, offset: 0): unknown;
  munmap(at: unknown, length: number): number;
  poll(entries: Pointer, count: number, milliseconds: number): number;
  posix_fallocate(fd: number, offset: number, length: number): number;
  prctl(option: number, type: 'unsigned long', value: number): number;
  readv(fd: number, pieces: Pointer, count: number): number;
  recv(fd: number, bytes: Pointer, length: number, flags: number): number;
  recvmmsg(fd: number, messages: Pointer, count: number, flags: number, timeout: null): number;
  recvmsg(fd: number, message: Pointer, flags: number): number;
  send(fd: number, bytes: Pointer, length: number, flags: number): number;
  sendmmsg(fd: number, messages: Pointer, count: number, flags: number): number;
  sendmsg(fd: number, message: Pointer, flags: number): number;
  setns(fd: number, kind: number): number;
  setrlimit(resource: number, limits: Pointer): number;
  setsockopt(fd: number, level: number, name: number, value: Pointer, length: number): number;
  socket(family: number, type: number, protocol: number): number;
  writev(fd: number, pieces: Pointer, count: number): number;
}

const PROTOTYPES: Record<keyof Calls, string> = {
  accept: 'int accept(int, void *, void *)',
  accept4: 'int accept4(int, void *, void *, int)',
  bind: 'int bind(int, void *, unsigned int)',
  close: 'int close(int)',
  connect: 'int connect(int, void *, unsigned int)',
  dup2: 'int dup2(int, int)',
  dup3: 'int dup3(int, int, int)',
  epoll_create1: 'int epoll_create1(int)',
  epoll_ctl: 'int epoll_ctl(int, int, int, void *)',
  epoll_wait: 'int epoll_wait(int, void *, int, int)',
  eventfd: 'int eventfd(unsigned int, int)',
  eventfd_read: 'int eventfd_read(int, void *)',
  eventfd_write: 'int eventfd_write(int, uint64_t)',
  fcntl: 'int fcntl(int, int, ...)',
  flock: 'int flock(int, int)',
  fstatfs: 'int fstatfs(int, void *)',
  getsockname: 'int getsockname(int, void *, void *)',
  getsockopt: 'int getsockopt(int, int, int, void *, void *)',
  ioctl: 'int ioctl(int, unsigned long, ...)',
  listen: 'int listen(int, int)',
  madvise: 'int madvise(void *, size_t, int)',
  memfd_create: 'int memfd_create(const char *, unsigned int)',
  mmap: 'intptr_t mmap(void *, size_t, int, int, int, int64_t)',
  munmap: 'int munmap(intptr_t, size_t)',
  poll: 'int poll(void *, unsigned long, int)',
  posix_fallocate: 'int posix_fallocate(int, int64_t, int64_t)',
  prctl: 'int prctl(int, ...)',
  readv: 'long readv(int, void *, int)',
  recv: 'long recv(int, void *, size_t, int)',
  recvmmsg: 'int recvmmsg(int, void *, unsigned int, int, void *)',
  recvmsg: 'long recvmsg(int, void *, int)',
  send: 'long send(int, void *, size_t, int)',
  sendmmsg: 'int sendmmsg(int, void *, unsigned int, int)',
  sendmsg: 'long sendmsg(int, void *, int)',
  setns: 'int setns(int, int)',
  setrlimit: 'int setrlimit(int, void *)',
  setsockopt: 'int setsockopt(int, int, int, void *, unsigned int)',
  socket: 'int socket(int, int, int)',
  writev: 'long writev(int, void *, int)',
};

const NAMES = Object.keys(PROTOTYPES) as (keyof Calls)[];
const LINUX_ONLY =
  /^(accept4|dup3|epoll_.*|eventfd.*|fstatfs|memfd_create|posix_fallocate|prctl|(recv|send)mm?sg|setns)$/;

export const isLinux: boolean = process.platform === 'linux';
export const LINUX_CLOEXEC = 0x8_0000;

/** A multiple of every system's page size. */
export const PAGE = 65536;
const MADV_DONTNEED = 4;

let loaded: typeof Koffi | undefined;

/** @param what - A feature, to come before "needs Linux". */
export function needLinux(what: string): void {
  if (!isLinux) throw new PktError('ENOTSUP', `${what} needs Linux, not ${process.platform}`);
}

export function koffi(): typeof Koffi {
  return (loaded ??= load());
}

function load(): typeof Koffi {
  const { platform, arch } = process;
  // Structures are laid out for 64-bit, little-endian machines.
  if (!['linux', 'darwin'].includes(platform) || !['x64', 'arm64'].includes(arch)) {
    const message = `@pkt/sys runs on Linux and macOS, on x64 and arm64, not on ${platform} ${arch}`;
    throw new PktError('ENOTSUP', message);
  }
  try {
    // Node's loader stops resolving links while the program's last stat is of a pipe or a socket,
    // and under pnpm koffi then misses its binary.
    process.getBuiltinModule('node:fs').statSync(new URL(import.meta.url));
    const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);
    const module = require('koffi') as typeof Koffi;
    bindAll(module.load(null));
    if (isLinux) discardPagesWith(discardPages);
    return module;
  } catch (cause) {
    const remedy = 'install optional dependencies too, and keep @pkt/sys out of bundles';
    throw new PktError('ENOTSUP', `@pkt/sys cannot load koffi; ${remedy}`, { cause });
  }
}

/** Gives the whole pages within a part of the heap back to the system. They then read as zeros. */
function discardPages({ buffer, byteOffset, length }: Uint8Array): void {
  const start = Math.ceil(byteOffset / PAGE) * PAGE;
  const bytes = Math.floor((byteOffset + length) / PAGE) * PAGE - start;
  if (bytes > 0) libc.madvise(new Uint8Array(buffer, start, bytes), bytes, MADV_DONTNEED);
}

/** All at once: koffi can abort the process if a Worker is terminated while it binds one. */
function bindAll(library: ReturnType<typeof Koffi.load>): void {
  for (const name of NAMES) {
    if (isLinux || !LINUX_ONLY.test(name)) libc[name] = library.func(PROTOTYPES[name]);
  }
}

function loadAndCall(name: keyof Calls, values: unknown[]): unknown {
  koffi();
  return Reflect.apply(libc[name], undefined, values);
}

/** Each entry stands in for its function until koffi is loaded. */
export const libc = Object.fromEntries(
  NAMES.map((name) => [name, (...values: unknown[]) => loadAndCall(name, values)]),
) as unknown as Calls;
