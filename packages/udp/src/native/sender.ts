// From bursts to a socket, and what each failure means. No call waits.
import type { Burst, PortCounters } from '@pkt/mbuf';
import { core, List, Meta, notLiveError, realNow, State, views } from '@pkt/mbuf/internal';
import type { NetworkSocket } from '@pkt/sys';
import { isIpv4, isWildcard } from '../address.js';
import { countDrops, type FixedPeer, reasonFor } from '../backend.js';
import type { Settings } from '../options.js';
import { Word } from '../route.js';
import { takeErrors } from './error-queue.js';
import { MOST_MESSAGES, Outbox, type Policy } from './outbox.js';

const { i32 } = views;
const { copy, free } = core;

/** Tries of one message while ICMP errors about earlier ones keep failing the call. */
const MOST_TRIES = 16;
/**
 * How a run is refused. EIO: the device can't finish checksums, or the route is IPsec's. EINVAL and
 * EMSGSIZE: its datagrams are over the route's MTU and would need fragments, or a driver objects.
 */
const REFUSALS = ['EIO', 'EINVAL', 'EMSGSIZE'];
/** Routes change, and one peer's says nothing of the next one's, so runs are soon tried again. */
const OFFLOAD_REST = 1e9;

let shared: Outbox | undefined;

export class Sender {
  readonly #socket: NetworkSocket;
  readonly #counters: PortCounters;
  readonly #peer: FixedPeer | undefined;
  readonly #policy: Policy;
  readonly #longestInRun: number;
  /** During a call: the word of the heap with the next packet, and how many have been sent. */
  #item = 0;
  #sent = 0;
  #bytes = 0;
  #tries = 0;
  #refusedAt = 0;

  constructor(
    socket: NetworkSocket,
    counters: PortCounters,
    { address, tos, offloads }: Settings,
    peer: FixedPeer | undefined,
  ) {
    this.#socket = socket;
    this.#counters = counters;
    this.#peer = peer;
    this.#longestInRun = offloads.includes('gso') ? 0xffff : 0;
    this.#policy = {
      ipv6: !isIpv4(address.bytes),
      wildcard: isWildcard(address.bytes),
      tos,
      peer: peer?.route,
      longestInRun: this.#longestInRun,
    };
  }

  transmit(burst: Burst): number {
    const outbox = (shared ??= new Outbox());
    const items = (burst.handle + List.Items) >> 2;
    const end = items + burst.length;
    for (let item = items; item < end; item++) {
      if (i32[(i32[item] + Meta.State) >> 2] !== State.Live) throw notLiveError(i32[item]);
    }
    if (
      this.#policy.longestInRun < this.#longestInRun &&
      realNow() > this.#refusedAt + OFFLOAD_REST
    ) {
      this.#policy.longestInRun = this.#longestInRun;
    }
    this.#item = items;
    this.#sent = this.#bytes = this.#tries = 0;
    try {
      while (this.#item < end && this.#step(outbox, end));
    } finally {
      copy(items << 2, this.#item << 2, (end - this.#item) << 2);
      i32[(burst.handle + List.Length) >> 2] = end - this.#item;
      this.#counters.transmitted(this.#sent, this.#bytes);
    }
    return this.#sent;
  }

  /** Makes one system call, or drops one packet. False if the socket has no room. */
  #step(outbox: Outbox, end: number): boolean {
    const most = this.#tries > 0 ? 1 : MOST_MESSAGES;
    const count = outbox.plan(this.#policy, this.#item, end, most);
    if (count === 0) {
      this.#drop(1, outbox.fault!);
      return true;
    }
    const result = this.#socket.sendMessages(outbox.messages, count);
    if (result === 'EAGAIN') return false;
    if (typeof result === 'string') {
      this.#failed(result, outbox.runs[0]);
      return true;
    }
    let packets = 0;
    let offloaded = 0;
    for (let index = 0; index < result; index++) {
      packets += outbox.runs[index];
      if (outbox.runs[index] > 1) offloaded += outbox.runs[index];
      this.#bytes += outbox.messages.lengthOf(index);
    }
    if (offloaded > 0) this.#counters.add('txOffloaded', offloaded);
    this.#sent += packets;
    this.#take(packets);
    // The call doesn't say why it stopped. The next one does, unless that was an ICMP error.
    if (result < count) takeErrors(this.#socket, this.#counters);
    return true;
  }

  #failed(code: string, run: number): void {
    const others = takeErrors(this.#socket, this.#counters);
    // No ICMP error becomes this one, and part of a run may have left.
    if (code === 'ENOBUFS') return this.#drop(run, reasonFor(code));
    // An ICMP error fails a call even when a full buffer had no room for its report.
    if (++this.#tries < (others > 0 ? MOST_TRIES : 2)) return;
    const peer = this.#peer;
    if (run > 1 && REFUSALS.includes(code)) {
      const size = i32[(i32[this.#item] + Meta.Length) >> 2];
      this.#policy.longestInRun = code === 'EIO' ? 0 : size - 1;
      this.#refusedAt = realNow();
      this.#tries = 0;
      this.#counters.add('txOffloadRefused');
    } else if (
      code !== 'EMSGSIZE' &&
      peer !== undefined &&
      peer.route.words[Word.Near] !== peer.near
    ) {
      // The address that the peer last asked may be ours no longer.
      peer.route.words[Word.Near] = peer.near;
    } else {
      this.#drop(run, reasonFor(code));
    }
  }

  #drop(count: number, reason: string): void {
    countDrops(this.#counters, reason, count);
    this.#take(count);
  }

  #take(count: number): void {
    for (let left = count; left > 0; left--) {
      const packet = i32[this.#item];
      // If the thread is terminated now, whoever reclaims the burst mustn't find the handle.
      i32[this.#item++] = 0;
      free(packet);
    }
    this.#tries = 0;
  }
}
