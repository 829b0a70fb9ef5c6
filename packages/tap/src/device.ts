// Opening, setting up and asking about a device: all of Linux's TUN interface but the packets.
import { readFileSync } from 'node:fs';
import { PktError } from '@pkt/mbuf';
import { invalid, show } from '@pkt/mbuf/internal';
import { Descriptor, inNamespaceOf, interfaceIoctl } from '@pkt/sys';
import type { Offload } from './offloads.js';
import { Header } from './virtio.js';

const CLONE_DEVICE = '/dev/net/tun';

const enum Request {
  Attach = 0x4004_54ca,
  SetOffloads = 0x4004_54d0,
  Describe = 0x8004_54d2,
  SetHeaderSize = 0x4004_54d8,
  GetFlags = 0x8913,
  SetFlags = 0x8914,
  GetMtu = 0x8921,
  SetMtu = 0x8922,
}

/** A `struct ifreq`: a name, then flags or an MTU. */
const enum Ifreq {
  Value = 16,
  Size = 40,
}

const enum Mode {
  Tun = 0x1,
  Tap = 0x2,
  MultiQueue = 0x100,
  Persistent = 0x800,
  NoPacketInfo = 0x1000,
  VirtioHeader = 0x4000,
}

const LATIN1_SPACE = 0xa0;
const LINK_UP = 0x1;
const TSO_WITH_ECN = 0x8;
const OFFLOAD_BITS: Record<Offload, number> = {
  checksum: 0x1,
  'tso-ipv4': 0x2 | TSO_WITH_ECN,
  'tso-ipv6': 0x4 | TSO_WITH_ECN,
  uso: 0x20 | 0x40,
};
/** Among the numbers of a line of /proc/net/dev. What the device sends is what we receive. */
const TRANSMIT_DROPS_COLUMN = 11;

export interface Link {
  readonly up: boolean;
  readonly mtu: number;
  /** Packets that the kernel has dropped on their way to us, since the device was made. */
  readonly dropped: number;
}

function codeOf(error: unknown): string | undefined {
  return (error as Partial<PktError>).code;
}

function ifreq(name: string, value: number = 0): Buffer {
  const request = Buffer.alloc(Ifreq.Size);
  request.write(name);
  request.writeInt32LE(value, Ifreq.Value);
  return request;
}

function ask(request: Request, name: string, value?: number): number {
  const argument = ifreq(name, value);
  interfaceIoctl(request, argument);
  return argument.readInt32LE(Ifreq.Value);
}

/** Runs a step, and words the errors that `reasons` has for people. */
function explained<T>(action: string, reasons: Record<string, string>, step: () => T): T {
  try {
    return step();
  } catch (cause) {
    const code = codeOf(cause) ?? '';
    if (!Object.hasOwn(reasons, code)) throw cause;
    throw new PktError(code, `cannot ${action}: ${reasons[code]}`, { cause });
  }
}

export function checkDeviceName(name: string): string {
  const plain = typeof name === 'string' && /^(?!\.\.?$)[^\s/:%\p{Cc}\p{Cs}]+(%d)?$/u.test(name);
  const bytes = Buffer.from(plain ? name : '');
  if (bytes.includes(LATIN1_SPACE)) {
    const problem = 'Linux takes the byte 0xa0 in its UTF-8 for a space; choose another name';
    throw new PktError('EINVAL', `a device cannot be called ${show(name)}: ${problem}`);
  }
  if (plain && bytes.length < Ifreq.Value) return name;
  throw invalid(
    'name',
    'text of 1 to 15 bytes with no space, "/" or ":", and no "%" but a final "%d"',
    name,
  );
}

function openCloneDevice(action: string): Descriptor {
  if (process.platform !== 'linux') {
    throw new PktError(
      'ENOTSUP',
      `cannot ${action}: @pkt/tap needs Linux, not ${process.platform}`,
    );
  }
  const forbidden = `this user may not open ${CLONE_DEVICE}; its mode should be 0666`;
  const reasons = {
    ENOENT: `${CLONE_DEVICE} is missing; run "modprobe tun", or give the container that device`,
    ENODEV: 'the kernel has no TUN driver; run "modprobe tun"',
    EACCES: forbidden,
    EPERM: forbidden,
  };
  return explained(action, reasons, () => Descriptor.open(CLONE_DEVICE));
}

/** One queue of a device. */
export class Device {
  readonly descriptor: Descriptor;
  readonly name: string;
  /** It was there before, and stays after. */
  readonly persistent: boolean;
  readonly #multiQueue: boolean;

  /** Attaches to a device, which is created if need be. */
  constructor(name: string, type: 'tap' | 'tun', multiQueue: boolean) {
    const action = `open the ${type.toUpperCase()} device ${show(name)}`;
    const kind = (type === 'tap' ? Mode.Tap : Mode.Tun) | (multiQueue ? Mode.MultiQueue : 0);
    const reasons = {
      EPERM: `that needs root or CAP_NET_ADMIN, or a device made for this user by "ip tuntap add mode ${type} user USER"`,
      EBUSY: 'it is open already, in this program or another',
      EINVAL: `an interface of that name exists, and is not a ${multiQueue ? 'multi' : 'single'}-queue ${type.toUpperCase()} device`,
      E2BIG: 'it has 256 queues already',
    };
    const descriptor = (this.descriptor = openCloneDevice(action));
    try {
      const request = ifreq(name, kind | Mode.NoPacketInfo | Mode.VirtioHeader);
      explained(action, reasons, () => descriptor.ioctl(Request.Attach, request));
      const actual = this.#describe();
      // The first queue sets the mode for all.
      if ((actual.mode & Mode.VirtioHeader) === 0) {
        throw new PktError('EBUSY', `cannot ${action}: its other queues use no virtio header`);
      }
      descriptor.ioctl(Request.SetHeaderSize, Uint8Array.of(Header.Size, 0, 0, 0));
      this.name = actual.name;
      this.persistent = (actual.mode & Mode.Persistent) !== 0;
      this.#multiQueue = multiQueue;
    } catch (error) {
      descriptor.close();
      throw error;
    }
  }

  /** Turns on those of the offloads that the kernel has, and returns them. */
  negotiate(wanted: readonly Offload[]): readonly Offload[] {
    const bits = wanted.reduce((all, offload) => all | OFFLOAD_BITS[offload], 0);
    try {
      this.descriptor.ioctl(Request.SetOffloads, bits);
      return wanted;
    } catch (error) {
      // UDP segmentation came with Linux 6.2.
      if (codeOf(error) !== 'EINVAL' || !wanted.includes('uso')) throw error;
      return this.negotiate(wanted.filter((offload) => offload !== 'uso'));
    }
  }

  setMtu(mtu: number): void {
    if (ask(Request.GetMtu, this.name) === mtu) return;
    const reasons = { EPERM: 'that needs CAP_NET_ADMIN', EINVAL: 'the device allows no such MTU' };
    explained(`set the MTU of ${show(this.name)} to ${mtu}`, reasons, () =>
      ask(Request.SetMtu, this.name, mtu),
    );
  }

  bringUp(): void {
    const flags = ask(Request.GetFlags, this.name);
    if (flags & LINK_UP) return;
    explained(`bring ${show(this.name)} up`, { EPERM: 'that needs CAP_NET_ADMIN' }, () =>
      ask(Request.SetFlags, this.name, flags | LINK_UP),
    );
  }

  /** How the link is now, wherever it has been moved and whatever it is called there. */
  inspect(): Link | 'deleted' | 'unknown' {
    try {
      const { name } = this.#describe();
      return inNamespaceOf(this.descriptor, () => {
        const lines = readFileSync('/proc/thread-self/net/dev', 'utf8').split('\n');
        const line = lines.find((each) => each.trimStart().startsWith(`${name}:`));
        if (line === undefined) return 'unknown';
        return {
          up: (ask(Request.GetFlags, name) & LINK_UP) !== 0,
          mtu: ask(Request.GetMtu, name),
          dropped: Number(line.split(':')[1].trim().split(/\s+/)[TRANSMIT_DROPS_COLUMN]),
        };
      });
    } catch (error) {
      // It may be on the move, or where we may not follow. Packets flow all the same.
      return codeOf(error) === 'EBADFD' ? 'deleted' : 'unknown';
    }
  }

  close(): void {
    try {
      // Offloads outlast us, and the next program may not expect large packets.
      if (this.persistent && !this.#multiQueue) this.negotiate([]);
    } catch (error) {
      if (codeOf(error) !== 'EBADFD') throw error;
    } finally {
      this.descriptor.close();
    }
  }

  #describe(): { name: string; mode: number } {
    const reply = ifreq('');
    this.descriptor.ioctl(Request.Describe, reply);
    return {
      name: reply.toString('utf8', 0, reply.indexOf(0)),
      mode: reply.readUInt16LE(Ifreq.Value),
    };
  }
}
