// What one stage is given. Packets that it drops or sends leave when it returns, so that it may
// name them while it loops over their burst.
import { type Burst, type Mbuf, Mempool, PktError } from '@pkt/mbuf';
import { invalid, List, mbufAt, takeHandle, views } from '@pkt/mbuf/internal';
import type { Output } from '../options.js';
import type { StageContext } from '../stage.js';
import type { Outlet } from './outlet.js';
import type { Route } from './route.js';
import type { Run } from './run.js';

const { i32 } = views;
/** Past this many, new reasons count as `other`, so that one made of a packet's bytes can't fill memory. */
const MOST_REASONS = 256;

export class Context implements StageContext {
  state: StageContext['state'] = 'running';
  readonly data = undefined;
  readonly worker = undefined;
  /** Packets that it has dropped or sent through this. */
  removed = 0;
  readonly #name: string;
  readonly #run: Run;
  readonly #route: Route;
  /** By handle: why it is dropped, or where it goes. */
  readonly #leaving = new Map<number, string | Outlet>();
  readonly #used: Outlet[] = [];

  constructor(name: string, run: Run, route: Route) {
    this.#name = name;
    this.#run = run;
    this.#route = route;
  }

  get now(): number {
    return this.#run.now;
  }

  get pool(): Mempool {
    return Mempool.default;
  }

  get unsettled(): boolean {
    return this.#leaving.size > 0;
  }

  /** Whether a port that it sends to is slow, so that it must wait. */
  get heldUp(): boolean {
    for (let index = 0; index < this.#used.length; index++) {
      if (this.#used[index].backedUp) return true;
    }
    return false;
  }

  readonly drop = (packet: Mbuf, reason: string = this.#name): void => {
    if (typeof reason !== 'string') throw invalid('reason', 'a string', reason);
    this.#leave(packet, reason);
  };

  readonly send = (packet: Mbuf, port: Output): void => {
    if (typeof port?.transmit !== 'function') throw invalid('port', 'an output port', port);
    const outlet = this.#run.outletOf(port);
    if (!this.#used.includes(outlet)) this.#used.push(outlet);
    this.#leave(packet, outlet);
  };

  readonly reply = (packet: Mbuf): void => {
    const origin = this.#route.originOf(packet) as Partial<Output> | undefined;
    if (origin === undefined) return this.drop(packet, 'unknownPort');
    if (origin.transmit === undefined) {
      throw new PktError('ENOTSUP', 'cannot reply, since the input is no output; use send');
    }
    this.send(packet, origin as Output);
  };

  readonly destinationOf = (packet: Mbuf): Output | undefined => this.#route.outletOf(packet)?.port;

  /** Takes the packets that are leaving out of a burst. */
  sift(burst: Burst): void {
    const first = (burst.handle + List.Items) >> 2;
    let kept = first;
    for (let item = first, end = first + burst.length; item < end; item++) {
      if (!this.#leaving.has(i32[item])) i32[kept++] = i32[item];
    }
    i32[(burst.handle + List.Length) >> 2] = kept - first;
  }

  /** Frees and queues the packets that are leaving, which must be in no burst by now. */
  settle(): void {
    const { ledger } = this.#run;
    try {
      for (const [handle, fate] of this.#leaving) {
        const packet = mbufAt(handle);
        if (typeof fate === 'string' || !fate.queue.push(packet)) {
          packet.free();
          const reason = typeof fate === 'string' ? fate : 'portFull';
          const known = ledger.dropped.size < MOST_REASONS || ledger.dropped.has(reason);
          ledger.drop(known ? reason : 'other', 1);
        }
        this.removed++;
      }
    } finally {
      this.#leaving.clear();
    }
  }

  /** Sends at once, so that a clone is gone before the next stage writes to its original. */
  flush(): void {
    for (const outlet of this.#used) outlet.flush();
  }

  #leave(packet: Mbuf, fate: string | Outlet): void {
    const handle = takeHandle(packet);
    if (this.#leaving.has(handle)) {
      throw new PktError('EINVAL', `the stage ${this.#name} dropped or sent a packet twice`);
    }
    // It may have been called by a timer.
    if (this.#leaving.size === 0) this.#run.sleeper.wake();
    this.#leaving.set(handle, fate);
  }
}
