// Stages from a user's function on a packet.
import type { Burst, Mbuf } from '@pkt/mbuf';
import { invalid, List, Meta, State, views } from '@pkt/mbuf/internal';
import type { StageContext, StageFunction } from '../stage.js';
import { complete } from './in-worker.js';

const { i32 } = views;

function checkFunction(name: string, value: unknown): void {
  if (typeof value !== 'function') throw invalid(name, 'a function', value);
}

/**
 * Gives a function the name under which it is counted. By default that is its own. As the default
 * export of a module for {@link workers}, it gets a whole {@link StageContext}.
 * @public
 */
export function named<Data = unknown>(
  name: string,
  stage: (burst: Burst, context: StageContext<Data>) => unknown,
): StageFunction {
  if (typeof name !== 'string' || name === '') throw invalid('name', 'some text', name);
  checkFunction('stage', stage);
  const call: StageFunction = (burst, context) => stage(burst, complete<Data>(context));
  return Object.defineProperty(call, 'name', { value: name });
}

/**
 * A stage that keeps the packets for which `keep` is true, and drops the rest. It may also be the
 * default export of a module for {@link workers}.
 * @public
 */
export function filter<Data = unknown>(
  keep: (packet: Mbuf, context: StageContext<Data>) => boolean,
): StageFunction {
  checkFunction('keep', keep);
  let current: StageContext<Data>;
  const withContext = (packet: Mbuf): boolean => keep(packet, current);
  // Most take no context, and are spared a call for each packet.
  const judge = keep.length === 1 ? (keep as (packet: Mbuf) => boolean) : withContext;
  return function filter(burst, context) {
    current = complete<Data>(context);
    burst.retain(judge);
  };
}

/**
 * A stage that calls `visit` with each packet, which goes on unless it is dropped, sent or freed. It may
 * also be the default export of a module for {@link workers}.
 * @public
 */
export function each<Data = unknown>(
  visit: (packet: Mbuf, context: StageContext<Data>) => unknown,
): StageFunction {
  checkFunction('visit', visit);
  return function each(burst, given) {
    const context = complete<Data>(given);
    for (let index = 0, end = burst.length; index < end; index++) {
      const packet = burst.at(index);
      const { handle } = packet;
      const generation = i32[(handle + Meta.Generation) >> 2];
      let freed: boolean;
      try {
        const result = visit(packet, context);
        if (result instanceof Promise)
          throw invalid('visit', 'a function that is not async', result);
      } finally {
        // Its slot may be a new packet's by now, so this can't wait until the burst is done.
        freed =
          i32[(handle + Meta.State) >> 2] !== State.Live ||
          i32[(handle + Meta.Generation) >> 2] !== generation;
        if (freed) forget(burst, index);
      }
      if (freed) [index, end] = [index - 1, end - 1];
    }
  };
}

function forget(burst: Burst, index: number): void {
  const first = (burst.handle + List.Items) >> 2;
  const last = first + burst.length - 1;
  for (let item = first + index; item < last; item++) i32[item] = i32[item + 1];
  i32[(burst.handle + List.Length) >> 2]--;
}
