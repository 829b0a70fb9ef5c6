// Requests about network interfaces.
import { fstatSync } from 'node:fs';
import { checkBytes, checkInteger, invalid } from '@pkt/mbuf/internal';
import { Descriptor, fdOf } from '../files/descriptor.js';
import { checked, lastErrorCode, systemError, uninterrupted } from '../calls/errors.js';
import { ioctl } from '../calls/ioctl.js';
import { isLinux, libc, LINUX_CLOEXEC } from '../calls/libc.js';

/** Any socket knows a link, but only IPv4's its addresses. A sandbox may forbid some families. */
const FAMILIES = { inet: 2, unix: 1, inet6: isLinux ? 10 : 30, netlink: 16 };
const SOCK_DGRAM = 2;
const IFREQ_BYTES = 40;
const TUNGETDEVNETNS = 0x54e3;
const CLONE_NEWNET = 0x4000_0000;

function anySocket(): number {
  for (const family of Object.values(FAMILIES)) {
    const socket = libc.socket(family, SOCK_DGRAM | (isLinux ? LINUX_CLOEXEC : 0), 0);
    if (socket >= 0) return socket;
  }
  return -1;
}

/**
 * Makes a request about a network interface, such as `SIOCGIFMTU`.
 * @param argument - A `struct ifreq` of 40 bytes, which starts with the interface's name.
 * @public
 */
export function interfaceIoctl(request: number, argument: Uint8Array): void {
  checkInteger('request', request, 0, 0xffff_ffff);
  if (checkBytes('argument', argument).length < IFREQ_BYTES) {
    throw invalid("the argument's length", `at least ${IFREQ_BYTES}`, argument.length);
  }
  const action = `make the request 0x${request.toString(16)} of an interface`;
  const socket = checked(anySocket(), action);
  try {
    ioctl(socket, request, argument, action);
  } finally {
    libc.close(socket);
  }
}

function inNamespace<T>(target: number, action: () => T): T {
  const home = Descriptor.open('/proc/thread-self/ns/net', 0);
  try {
    if (fstatSync(home.number).ino === fstatSync(target).ino) return action();
    // Going nowhere first proves that the thread is allowed to come back.
    checked(libc.setns(home.number, CLONE_NEWNET), 'change network namespace');
    checked(libc.setns(target, CLONE_NEWNET), 'change network namespace');
    try {
      return action();
    } finally {
      checked(libc.setns(home.number, CLONE_NEWNET), 'return to the network namespace');
    }
  } finally {
    home.close();
  }
}

/**
 * Calls `action` with this thread in the network namespace that a TUN or TAP device is in now, which
 * may not be where it was opened. Without `CAP_NET_ADMIN` there is no telling, and the thread stays
 * where it is. Linux only.
 * @throws `EPERM` if the device has been moved and the process lacks `CAP_SYS_ADMIN`.
 * @public
 */
export function inNamespaceOf<T>(device: Descriptor, action: () => T): T {
  const fd = fdOf(device);
  if (typeof action !== 'function') throw invalid('action', 'a function', action);
  const target = uninterrupted(() => libc.ioctl(fd, TUNGETDEVNETNS, 'void *', 0));
  if (target < 0) {
    // Linux before 5.2 doesn't know the request.
    if (['EPERM', 'EINVAL'].includes(lastErrorCode())) return action();
    throw systemError("find a device's network namespace");
  }
  try {
    return inNamespace(target, action);
  } finally {
    libc.close(target);
  }
}
