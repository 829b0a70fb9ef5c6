// A packet socket on an interface: opening, setting up and asking. All but the packets.
import { PktError } from '@pkt/mbuf';
import { show } from '@pkt/mbuf/internal';
import { interfaceIoctl, NetworkSocket } from '@pkt/sys';
import { assemble, chooseDirection, KEEP_ALL, KEEP_NOTHING } from './filter.js';
import { AF_PACKET, Hardware, LinkAddress, LinkType, PacketOption, SOL_PACKET } from './linux.js';
import type { Settings } from './options.js';

const enum Request {
  Name = 0x8910,
  Flags = 0x8913,
  Mtu = 0x8921,
  HardwareAddress = 0x8927,
  Index = 0x8933,
  QueuedBytes = 0x5411,
}

/** A `struct ifreq`: a name, then a value. */
const enum Ifreq {
  Value = 16,
  Size = 40,
}

const SOCK_DGRAM = 2;
const SOCK_RAW = 3;
const SOL_SOCKET = 1;
const SO_ERROR = 4;
const ETH_P_ALL = 3;
const PACKET_MR_PROMISC = 1;
const IFF_UP = 0x1;
const IFF_RUNNING = 0x40;

/** The devices whose frames a capture can hold as they are. */
const LINK_TYPES = new Map<number, LinkType>([
  [Hardware.Ethernet, LinkType.Ethernet],
  [Hardware.Loopback, LinkType.Ethernet],
  [Hardware.None, LinkType.RawIp],
  [Hardware.RawIp, LinkType.RawIp],
  [Hardware.Wifi, LinkType.Wifi],
  [Hardware.Prism, LinkType.Prism],
  [Hardware.Radiotap, LinkType.Radiotap],
]);

export type LinkState = 'up' | 'no-carrier' | 'down' | 'deleted';

function ifreq(name: string, value: number = 0): Buffer {
  const request = Buffer.alloc(Ifreq.Size);
  request.write(name);
  request.writeInt32LE(value, Ifreq.Value);
  return request;
}

/** Runs a step, and words the errors that `reasons` has for people. */
export function explained<T>(action: string, reasons: Record<string, string>, step: () => T): T {
  try {
    return step();
  } catch (cause) {
    const { code = '' } = cause as Partial<PktError>;
    if (!Object.hasOwn(reasons, code)) throw cause;
    throw new PktError(code, `cannot ${action}: ${reasons[code]}`, { cause });
  }
}

function identify(name: string): { index: number; hardware: number } {
  if (name === 'any') return { index: 0, hardware: -1 };
  const [index, address] = [Request.Index, Request.HardwareAddress].map((request) => {
    const reply = ifreq(name);
    interfaceIoctl(request, reply);
    return reply.readInt32LE(Ifreq.Value);
  });
  return { index, hardware: address & 0xffff };
}

export class Device {
  readonly socket: NetworkSocket;
  readonly index: number;
  readonly linkType: LinkType;
  /** Whether a virtio header goes before each packet, in both directions. */
  readonly described: boolean;
  /** As of the last `inspect`. */
  state: LinkState = 'up';
  mtu = 0;
  readonly #settings: Settings;
  readonly #loopback: boolean;
  readonly #action: string;

  /** Makes a socket that receives nothing yet. */
  constructor(settings: Settings) {
    const { name } = (this.#settings = settings);
    const action = (this.#action = `open the interface ${show(name)}`);
    if (process.platform !== 'linux') {
      throw new PktError('ENOTSUP', `cannot ${action}: that needs Linux, not ${process.platform}`);
    }
    const reasons = {
      ENODEV: 'there is none of that name; "ip link" lists them',
      EPERM: 'that needs root or CAP_NET_RAW; run it with sudo',
      EACCES: 'that needs root or CAP_NET_RAW; run it with sudo',
      EAFNOSUPPORT: 'packet sockets are missing or forbidden here; allow AF_PACKET',
    };
    const { index, hardware } = explained(action, reasons, () => identify(name));
    this.index = index;
    this.#loopback = hardware === Hardware.Loopback;
    this.linkType = LINK_TYPES.get(hardware) ?? LinkType.Cooked;
    const parsed = this.linkType === LinkType.Ethernet || this.linkType === LinkType.RawIp;
    this.described = settings.offloads && parsed;
    const type = this.linkType === LinkType.Cooked ? SOCK_DGRAM : SOCK_RAW;
    this.socket = explained(
      action,
      reasons,
      () => new NetworkSocket({ name, family: AF_PACKET, type }),
    );
  }

  /**
   * Whether the kernel may be left to cut what we send. It keeps a socket's own packets from it, but
   * forgets whose the pieces of a large one are.
   */
  get cuts(): boolean {
    const { direction } = this.#settings;
    return direction === 'none' || (direction === 'inbound' && !this.#loopback);
  }

  /** What must be set before there is a ring. */
  prepare(): void {
    if (this.described) this.socket.setOption(SOL_PACKET, PacketOption.VirtioHeader, 1);
  }

  /** Binds the socket, and lets packets in. */
  start(): void {
    const { socket } = this;
    const { direction, fanout, promiscuous } = this.#settings;
    if (promiscuous) this.#bePromiscuous();
    if (direction === 'none') return this.#bind(0);
    this.#attachFilter();
    if (direction === 'inbound' && this.index !== 0 && !this.#loopback) this.#ignoreOutgoing();
    if (fanout === undefined) return this.#bind(ETH_P_ALL);
    // Until it has joined the group, it would get copies of the other members' packets.
    this.stop();
    this.#bind(ETH_P_ALL);
    const reasons = {
      EINVAL: `the interface is down, or the fanout group ${fanout} is another's; choose another number`,
      ENOSPC: `the fanout group ${fanout} is full`,
    };
    // Mode 0 spreads by a hash that is the same for both directions of a flow.
    explained(this.#action, reasons, () =>
      socket.setOption(SOL_PACKET, PacketOption.Fanout, fanout),
    );
    this.#attachFilter();
  }

  /** Lets no more packets in. */
  stop(): void {
    this.socket.attachFilter(assemble(KEEP_NOTHING));
  }

  /** Clears, and tells of, the error that a link leaves by going down. It keeps the socket ready. */
  takeError(): boolean {
    return this.socket.getOption(SOL_SOCKET, SO_ERROR)[0] !== 0;
  }

  /** Whether packets of ours are waiting in the interface's queue. */
  get sending(): boolean {
    const bytes = Buffer.alloc(4);
    this.socket.ioctl(Request.QueuedBytes, bytes);
    return bytes.readInt32LE() > 0;
  }

  /** Brings `state` and `mtu` up to date, whatever the interface is called by now. */
  inspect(): void {
    if (this.index === 0 || this.state === 'deleted') return;
    this.takeError();
    // Another interface may have its index by now, but the socket knows.
    if (this.socket.address.readInt32LE(LinkAddress.Index) !== this.index) {
      this.state = 'deleted';
      return;
    }
    try {
      const request = ifreq('', this.index);
      this.socket.ioctl(Request.Name, request);
      this.socket.ioctl(Request.Mtu, request);
      this.mtu = request.readInt32LE(Ifreq.Value);
      this.socket.ioctl(Request.Flags, request);
      const flags = request.readUInt16LE(Ifreq.Value);
      this.state = flags & IFF_RUNNING ? 'up' : flags & IFF_UP ? 'no-carrier' : 'down';
    } catch (error) {
      // It is being renamed or removed just now.
      if ((error as Partial<PktError>).code !== 'ENODEV') throw error;
      this.state = 'down';
    }
  }

  #bind(protocol: number): void {
    const address = Buffer.alloc(LinkAddress.Size);
    address.writeUInt16LE(AF_PACKET, LinkAddress.Family);
    address.writeUInt16BE(protocol, LinkAddress.Protocol);
    address.writeInt32LE(this.index, LinkAddress.Index);
    explained(this.#action, { ENODEV: 'it has just gone away' }, () => this.socket.bind(address));
  }

  #attachFilter(): void {
    const { direction, filter = KEEP_ALL } = this.#settings;
    const choice = chooseDirection(direction !== 'outbound', direction !== 'inbound');
    const reasons = {
      EINVAL: 'the kernel finds the filter invalid; give what "tcpdump -ddd" prints',
      ENOMEM: 'the filter is too long; shorten it, or raise net.core.optmem_max',
    };
    const program = assemble([...choice, ...filter]);
    explained(this.#action, reasons, () => this.socket.attachFilter(program));
  }

  /** Spares the kernel a clone of each packet that the filter would refuse. */
  #ignoreOutgoing(): void {
    try {
      this.socket.setOption(SOL_PACKET, PacketOption.IgnoreOutgoing, 1);
    } catch {
      // Linux before 4.20.
    }
  }

  /** The kernel counts such members, and undoes this when the socket closes, however that happens. */
  #bePromiscuous(): void {
    const request = new Uint8Array(Int32Array.of(this.index, PACKET_MR_PROMISC, 0, 0).buffer);
    explained(this.#action, { ENODEV: 'only one interface can be made promiscuous; name it' }, () =>
      this.socket.setOption(SOL_PACKET, PacketOption.AddMembership, request),
    );
  }
}
