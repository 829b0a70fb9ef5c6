// Brings keys into the form in which records hold them.
import { Meta, State } from '@pkt/mbuf/kernel/layout';
import { handleAt } from '@pkt/mbuf/kernel/list';
import { writeFlowKey } from '@pkt/net/kernel/flow';
import { FlowKey } from '@pkt/net/kernel/layout';
import { Layer, Mark, Scratch, Table } from '../src/layout';
import { writeHeaderKey } from './flow-header';
import { clearMarks, scratch, setMark } from './scratch';
import { keySizeOf, stagedKey } from './table';

/** Swaps the two ends of a flow key. @inline */
export function turn(key: i32): void {
  const src = v128.load(key, FlowKey.Src);
  v128.store(key, v128.load(key, FlowKey.Dst), FlowKey.Src);
  v128.store(key, src, FlowKey.Dst);
  store<u32>(key, rotl<u32>(load<u32>(key, FlowKey.SrcPort), 16), FlowKey.SrcPort);
}

/** Puts the lesser end first, so that both directions have one key. @inline */
function orient(key: i32): Mark {
  let src = load<u64>(key, FlowKey.Src);
  let dst = load<u64>(key, FlowKey.Dst);
  if (src == dst) {
    src = load<u64>(key, FlowKey.Src + 8);
    dst = load<u64>(key, FlowKey.Dst + 8);
  }
  if (src == dst) {
    src = load<u16>(key, FlowKey.SrcPort);
    dst = load<u16>(key, FlowKey.DstPort);
  }
  if (src <= dst) return Mark.Plain;
  turn(key);
  return Mark.Turned;
}

/** Finishes keys that JavaScript has put in their places. */
export function stageKeys(table: i32, count: i32): void {
  clearMarks(count);
  if (!load<i32>(table, Table.BothWays)) return;
  for (let index = 0; index < count; index++) setMark(index, orient(stagedKey(table, index)));
}

/** Pads packed keys from Scratch.Data into their places. */
export function padKeys(table: i32, count: i32): void {
  const length = load<i32>(table, Table.KeyLength);
  for (let index = 0; index < count; index++) {
    const from = scratch + Scratch.Data + index * length;
    const to = stagedKey(table, index);
    for (let at = 0; at < keySizeOf(table); at += 8) {
      const bits = <u64>(max(length - at, 0) << 3);
      const mask = bits >= 64 ? u64.MAX_VALUE : ((<u64>1) << bits) - 1;
      store<u64>(to + at, load<u64>(from + at) & mask);
    }
  }
}

/** @inline */
function stageFlow(table: i32, packet: i32, index: i32): void {
  const key = scratch + Scratch.Keys + index * FlowKey.Size;
  const layer = load<i32>(table, Table.Layer);
  const keyed =
    layer == Layer.None
      ? writeFlowKey(packet, key)
      : writeHeaderKey(packet, key, layer == Layer.Outer);
  if (!keyed) setMark(index, Mark.Flowless);
  else if (load<i32>(table, Table.BothWays)) setMark(index, orient(key));
}

export function stagePacket(table: i32, packet: i32): void {
  clearMarks(1);
  stageFlow(table, packet, 0);
}

/** Returns 0, or the handle of a packet that isn't live. */
export function stageBurst(table: i32, burst: i32, first: i32, count: i32): i32 {
  clearMarks(count);
  for (let index = 0; index < count; index++) {
    const packet = handleAt(burst, first + index);
    if (load<i32>(packet, Meta.State) != State.Live) return packet;
    stageFlow(table, packet, index);
  }
  return 0;
}
