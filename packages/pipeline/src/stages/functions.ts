// Stages from a user's function on a packet.
import type { Burst, Mbuf } from '@pkt/mbuf';
import { invalid, List, Meta, State, views } from '@pkt/mbuf/internal';
import type { StageContext } from '../stage.js';

const { i32 } = views;

function checkFunction(name: string, value: unknown): void {
  if (typeof value !== 'function') throw invalid(name, 'a function', value);
}

/**
 * Gives a function the name under which it is counted. By default that is its own.
 * @public
 */
export function named<Context = StageContext>(
  name: string,
  stage: (burst: Burst, context: Context) => unknown,
): (burst: Burst, context: Context) => unknown {
  if (typeof name !== 'string' || name === '') throw invalid('name', 'some text', name);
  checkFunction('stage', stage);
  const call = (burst: Burst, context: Context): unknown => stage(burst, context);
  return Object.defineProperty(call, 'name', { value: name });
}

/**
 * A stage that keeps the packets for which `keep` is true, and drops the rest. It may also be the
 * default export of a module for {@link workers}.
 * @public
 */
export function filter<Context = StageContext>(
  keep: (packet: Mbuf, context: Context) => boolean,
): (burst: Burst, context: Context) => void {
  checkFunction('keep', keep);
  let current: Context;
  const judge = (packet: Mbuf): boolean => {
    const verdict: unknown = keep(packet, current);
    if (verdict instanceof Promise) throw invalid('keep', 'a function that is not async', verdict);
    return verdict as boolean;
  };
  return function filter(burst, context) {
    current = context;
    burst.retain(judge);
  };
}

/**
 * A stage that calls `visit` with each packet, which goes on unless it is dropped, sent or freed. It may
 * also be the default export of a module for {@link workers}.
 * @public
 */
export function each<Context = StageContext>(
  visit: (packet: Mbuf, context: Context) => unknown,
): (burst: Burst, context: Context) => void {
  checkFunction('visit', visit);
  return function each(burst, context) {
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
