// The backend on Linux's own calls.
import type { BlockRequest, Burst, PortCounters } from '@pkt/mbuf';
import { type NetworkSocket, poll, type PollRequest, pollSync } from '@pkt/sys';
import { isIpv4 } from '../address.js';
import { type Backend, createCounters, fixedPeerOf } from '../backend.js';
import { membershipError, POOL_RETRY } from '../backend.js';
import type { Membership, Settings, UdpOffload } from '../options.js';
import { Level, Sockaddr, SocketOption } from './linux.js';
import { Receiver } from './receiver.js';
import { Sender } from './sender.js';
import { groupOption, groupRequest, openSocket, probeOffloads } from './set-up.js';

export class NativeBackend implements Backend {
  readonly kind = 'native';
  readonly port: number;
  readonly offloads: readonly UdpOffload[];
  readonly counters: PortCounters;
  readonly receiveBufferSize: number;
  readonly sendBufferSize: number;
  readonly #socket: NetworkSocket;
  readonly #receiver: Receiver;
  readonly #sender: Sender;
  readonly #readable: [PollRequest & BlockRequest];
  readonly #writable: [PollRequest];

  /** @throws `ENOTSUP` where the calls are missing. */
  constructor(settings: Settings) {
    const socket = (this.#socket = openSocket(settings));
    try {
      const peer = fixedPeerOf(settings);
      const offloads = (this.offloads = probeOffloads(socket, settings.offloads));
      this.port = socket.address.readUInt16BE(Sockaddr.Port);
      this.receiveBufferSize = socket.getOption(Level.Socket, SocketOption.ReceiveBuffer)[0];
      this.sendBufferSize = socket.getOption(Level.Socket, SocketOption.SendBuffer)[0];
      this.counters = createCounters(settings, this.port);
      this.#receiver = new Receiver(socket, this.counters, { ...settings, offloads }, peer);
      this.#sender = new Sender(socket, this.counters, { ...settings, offloads }, peer);
    } catch (error) {
      socket.close();
      throw error;
    }
    this.#readable = [{ descriptor: socket, event: 'read', block: pollSync }];
    this.#writable = [{ descriptor: socket, event: 'write' }];
  }

  receive(burst: Burst, most: number): number {
    return this.#receiver.receive(burst, most);
  }

  transmit(burst: Burst): number {
    return this.#sender.transmit(burst);
  }

  async wait(event: 'read' | 'write', timeout: number, signal?: AbortSignal): Promise<void> {
    await poll(this.#requests(event), { timeout: this.#limit(event, timeout), signal });
  }

  block(event: 'read' | 'write', timeout: number): void {
    pollSync(this.#requests(event), { timeout: this.#limit(event, timeout) });
  }

  blockRequest(): BlockRequest | undefined {
    return this.#receiver.starved || this.#receiver.pending ? undefined : this.#readable[0];
  }

  changeMembership(verb: 'join' | 'leave', membership: Membership): void {
    const level = isIpv4(membership.group.bytes) ? Level.Ipv4 : Level.Ipv6;
    const request = groupRequest(this.#socket, membership);
    try {
      this.#socket.setOption(level, groupOption(verb, membership), request);
    } catch (cause) {
      throw membershipError(verb, membership, cause);
    }
  }

  refresh(): void {
    this.#receiver.merging.countDrops();
  }

  close(): Promise<void> {
    try {
      this.#receiver.close();
    } finally {
      this.#socket.close();
      this.counters.close();
    }
    return Promise.resolve();
  }

  #requests(event: 'read' | 'write'): readonly PollRequest[] {
    if (event === 'write') return this.#writable;
    return this.#receiver.starved ? [] : this.#readable;
  }

  #limit(event: 'read' | 'write', timeout: number): number {
    if (event === 'write') return timeout;
    if (this.#receiver.starved) return Math.min(POOL_RETRY, timeout);
    return this.#receiver.pending ? 0 : timeout;
  }
}
