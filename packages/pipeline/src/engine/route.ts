// Where the packets at the end of a row of stages go.
import type { Burst, Mbuf } from '@pkt/mbuf';
import { List, Meta, State, views } from '@pkt/mbuf/internal';
import type { Input } from '../options.js';
import type { Ledger } from './ledger.js';
import type { Outlet } from './outlet.js';

const { i32, u16 } = views;

export interface Route {
  readonly outlets: readonly Outlet[];
  originOf(packet: Mbuf): Input | undefined;
  outletOf(packet: Mbuf): Outlet | undefined;
  /** Whether what comes from one of its inputs would only pile up. */
  isBlocked(input: number): boolean;
  /** Takes as many packets as the outlets have room for. */
  deliver(burst: Burst): void;
}

export function oneWay(from: Input, outlet: Outlet | undefined, ledger: Ledger): Route {
  return {
    outlets: outlet === undefined ? [] : [outlet],
    originOf: () => from,
    outletOf: () => outlet,
    isBlocked: () => false,
    deliver(burst) {
      if (outlet === undefined) {
        ledger.drop('noOutput', burst.length);
        burst.free();
      } else if (!outlet.backedUp) {
        burst.moveTo(outlet.queue);
      }
    },
  };
}

/** The side that all of a burst's packets are from, if they are all live and it is one. Or else -1. */
function sideOf(burst: Burst): number {
  const first = (burst.handle + List.Items) >> 2;
  const side = u16[(i32[first] + Meta.Port) >> 1];
  let odd = side >> 1;
  for (let item = first + burst.length - 1; item >= first; item--) {
    const packet = i32[item];
    odd |= (u16[(packet + Meta.Port) >> 1] ^ side) | (i32[(packet + Meta.State) >> 2] ^ State.Live);
  }
  return odd === 0 ? side : -1;
}

/**
 * A packet's `port` says which side it is from. One side that takes nothing must not hold up what it
 * sends to the other, or two such peers would wait for each other for ever. So the input that feeds it
 * is held back, and what is under way already is queued.
 */
export function bothWays(ports: readonly Input[], outlets: Outlet[], ledger: Ledger): Route {
  const outletOf = ({ port }: Mbuf): Outlet | undefined =>
    port > 1 ? undefined : outlets[port ^ 1];
  return {
    outlets,
    originOf: (packet) => ports[packet.port],
    outletOf,
    isBlocked: (input) => outlets[input ^ 1].backedUp,
    deliver(burst) {
      const { length } = burst;
      if (outlets[0].queue.room < length || outlets[1].queue.room < length) return;
      const side = sideOf(burst);
      if (side >= 0) return void burst.moveTo(outlets[side ^ 1].queue);
      let index = 0;
      try {
        for (; index < length; index++) {
          const packet = burst.at(index);
          if (outletOf(packet)?.queue.push(packet) !== undefined) continue;
          packet.free();
          ledger.drop('unknownPort', 1);
        }
      } finally {
        // After a packet that was freed already, only those from there on are still the burst's.
        if (index === length) burst.clear();
        else while (index-- > 0) burst.take();
      }
    },
  };
}
