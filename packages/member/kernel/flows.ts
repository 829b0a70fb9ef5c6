import { handleAt } from '@pkt/mbuf/kernel/list';
import { Meta, State } from '@pkt/mbuf/kernel/layout';
import { FLOW_KEY_SIZE, writeFlowKey } from '@pkt/net/kernel/flow';
import { Scratch } from '../src/layout';
import { scratch, stagedKey } from './scratch';

/**
 * Stages the flow keys of up to `most` packets, with their lengths on the wire as weights, and stops
 * before a packet that has no flow. Returns how many, or minus the handle of one that isn't live.
 */
export function stageFlows(burst: i32, first: i32, most: i32): i32 {
  for (let index = 0; index < most; index++) {
    const packet = handleAt(burst, first + index);
    if (load<i32>(packet, Meta.State) != State.Live) return -packet;
    if (!writeFlowKey(packet, stagedKey(index, FLOW_KEY_SIZE))) return index;
    const bytes = f64(load<i32>(packet, Meta.Length)) + f64(load<i32>(packet, Meta.Uncaptured));
    store<f64>(scratch + (index << 3), bytes, Scratch.Weights);
  }
  return most;
}
