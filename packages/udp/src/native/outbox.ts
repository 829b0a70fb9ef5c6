// The messages of one `sendmmsg`, which point at the packets' own bytes. A thread has one outbox.
import { linearize, Meta, views } from '@pkt/mbuf/internal';
import { IoVector, MessageVector } from '@pkt/sys';
import { faultOf } from '../backend.js';
import { nearEndAt, NearEnd } from '../near-ends.js';
import { Detail, detailIndex, Route, tosToSend, Word } from '../route.js';
import { alignControl, Control, Family, Ipv4Option, Ipv6Option, Level } from './linux.js';
import { PacketInfo, Sockaddr, UdpOption } from './linux.js';

const { i32, u8 } = views;

export const MOST_MESSAGES = 128;
/** IOV_MAX. */
const MOST_PIECES = 1024;
/** UDP_MAX_SEGMENTS, before Linux 6.9 raised it. */
const MOST_IN_RUN = 64;
/** A run passes the stack as one IP packet, under the longer of the two headers. */
const MOST_RUN_BYTES = 65535 - 40 - 8;
const MOST_DATAGRAM_BYTES = 65535 - 8;

/** What a socket decides about its messages. */
export interface Policy {
  readonly ipv6: boolean;
  /** Whether it is on all addresses, so that each message says which it is from. */
  readonly wildcard: boolean;
  readonly tos: number;
  readonly peer: Route | undefined;
  /** The longest datagrams to send as a run. */
  longestInRun: number;
}

function lengthOf(packet: number): number {
  return i32[(packet + Meta.Length) >> 2];
}

export class Outbox {
  readonly #pieces = new IoVector({ buffer: u8.buffer, capacity: MOST_PIECES });
  readonly messages = new MessageVector({ pieces: this.#pieces, capacity: MOST_MESSAGES });
  /** The packets in each message. */
  readonly runs = new Int32Array(MOST_MESSAGES);
  /** The counter for why the packet after the last message can't be sent, if that ended the plan. */
  fault: string | undefined;
  readonly #route = new Route();

  /**
   * Makes up to `most` messages of the handles in the heap's words from `item` to `end`.
   * @returns How many messages.
   */
  plan(policy: Policy, item: number, end: number, most: number): number {
    const pieces = this.#pieces;
    let count = 0;
    pieces.clear();
    this.fault = undefined;
    while (item < end && count < most) {
      const packet = i32[item];
      if (policy.peer === undefined) this.#route.load(packet);
      const route = policy.peer ?? this.#route;
      if ((this.fault = this.#faultOf(packet, route, policy)) !== undefined) break;
      if (i32[(packet + Meta.Segments) >> 2] > MOST_PIECES) linearize(packet);
      const firstPiece = pieces.length;
      if (!this.#addPieces(packet)) break;
      const tos = tosToSend(i32[detailIndex(packet)], policy.tos);
      const run = this.#extendRun(policy, item, end, tos);
      const address = this.#writeAddress(count, route, policy);
      const control = this.#writeControls(
        count,
        route,
        policy,
        tos,
        run > 1 ? lengthOf(packet) : 0,
      );
      this.messages.set(count, firstPiece, pieces.length - firstPiece, address, control);
      this.runs[count++] = run;
      item += run;
    }
    return count;
  }

  #faultOf(packet: number, route: Route, policy: Policy): string | undefined {
    if (route.port === 0) return 'txNoPeer';
    if (!policy.ipv6 && !route.isIpv4) return 'txUnreachable';
    return faultOf(packet) ?? (lengthOf(packet) > MOST_DATAGRAM_BYTES ? 'txTooLong' : undefined);
  }

  #addPieces(packet: number): boolean {
    const pieces = this.#pieces;
    if (pieces.length + i32[(packet + Meta.Segments) >> 2] > MOST_PIECES) return false;
    for (let segment = packet; segment !== 0; segment = i32[(segment + Meta.Next) >> 2]) {
      pieces.push(i32[(segment + Meta.Data) >> 2], i32[(segment + Meta.DataLength) >> 2]);
    }
    return true;
  }

  /** The kernel cuts a run at multiples of one size: only the last may be shorter, and none empty. */
  #extendRun(policy: Policy, item: number, end: number, tos: number): number {
    const size = lengthOf(i32[item]);
    if (size > policy.longestInRun) return 1;
    const route = policy.peer === undefined ? this.#route : undefined;
    const most = Math.min(MOST_IN_RUN, end - item);
    let run = 1;
    for (let bytes = size, length = size; run < most && length === size; run++) {
      const packet = i32[item + run];
      const detail = detailIndex(packet);
      length = lengthOf(packet);
      if (length === 0 || length > size || (bytes += length) > MOST_RUN_BYTES) break;
      if (tosToSend(i32[detail], policy.tos) !== tos || faultOf(packet) !== undefined) break;
      if (route !== undefined) {
        if (!route.leadsTo(packet) || route.words[Word.Near] !== i32[detail + 1]) break;
      }
      if (!this.#addPieces(packet)) break;
    }
    return run;
  }

  #writeAddress(index: number, route: Route, policy: Policy): number {
    const { data } = this.messages;
    const { words } = route;
    const at = this.messages.addressAt(index);
    data.setUint16(at + Sockaddr.Family, policy.ipv6 ? Family.Ipv6 : Family.Ipv4, true);
    data.setUint16(at + Sockaddr.Port, words[Word.Detail] & Detail.Port);
    if (!policy.ipv6) {
      data.setInt32(at + Sockaddr.Ipv4, words[Word.Ipv4], true);
      return Sockaddr.Ipv4Size;
    }
    const near = route.isIpv4 ? 0 : words[Word.Near];
    data.setInt32(at + Sockaddr.FlowInfo, 0);
    for (let word = 0; word < 4; word++) {
      data.setInt32(at + Sockaddr.Ipv6 + word * 4, words[word], true);
    }
    data.setInt32(at + Sockaddr.Zone, near === 0 ? 0 : i32[nearEndAt(near) + NearEnd.Zone], true);
    return Sockaddr.Ipv6Size;
  }

  /** Returns their length. An IPv4 peer takes IPv4's, on a dual-stack socket too. */
  #writeControls(index: number, route: Route, policy: Policy, tos: number, size: number): number {
    const { data } = this.messages;
    const start = this.messages.controlAt(index);
    const near = policy.wildcard ? route.words[Word.Near] : 0;
    const ipv4 = route.isIpv4;
    let at = start;
    if (near !== 0 && ipv4) {
      data.setInt32(at + Control.Data + PacketInfo.Ipv4Interface, 0);
      data.setInt32(at + Control.Data + PacketInfo.Ipv4Local, near, true);
      at = this.#finishControl(at, Level.Ipv4, Ipv4Option.PacketInfo, PacketInfo.Ipv4Size);
    } else if (near !== 0) {
      // A near end is laid out as a `struct in6_pktinfo`.
      for (let word = 0, end = nearEndAt(near); word < NearEnd.Words; word++) {
        data.setInt32(at + Control.Data + word * 4, i32[end + word], true);
      }
      at = this.#finishControl(at, Level.Ipv6, Ipv6Option.PacketInfo, PacketInfo.Ipv6Size);
    }
    if (tos !== policy.tos) {
      data.setInt32(at + Control.Data, tos, true);
      at = ipv4
        ? this.#finishControl(at, Level.Ipv4, Ipv4Option.Tos, 4)
        : this.#finishControl(at, Level.Ipv6, Ipv6Option.TrafficClass, 4);
    }
    if (size !== 0) {
      data.setUint16(at + Control.Data, size, true);
      at = this.#finishControl(at, Level.Udp, UdpOption.Segment, 2);
    }
    return at - start;
  }

  /** Writes the header before a control message's data, and returns where the next one starts. */
  #finishControl(at: number, level: Level, type: number, length: number): number {
    const { data } = this.messages;
    data.setInt32(at + Control.Length, Control.Data + length, true);
    data.setInt32(at + Control.Length + 4, 0);
    data.setInt32(at + Control.Level, level, true);
    data.setInt32(at + Control.Type, type, true);
    return at + alignControl(Control.Data + length);
  }
}
