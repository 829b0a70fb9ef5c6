// Where the packets at the end of a row of stages go.
import type { Burst, Mbuf } from '@pkt/mbuf';
import type { Input } from '../options.js';
import type { Ledger } from './ledger.js';
import type { Outlet } from './outlet.js';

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
