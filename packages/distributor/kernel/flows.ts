// The tags that have packets in flight: a chained hash table with a record for each that can be.
import { Flow, Header } from '../src/layout';
import { addTo } from './lane';

export const NO_WORKER = -1;
export const GOLDEN_RATIO: u32 = 0x9e3779b1;

/** @inline */
function bucketOf(header: i32, tag: i32): i32 {
  const index = (<u32>tag * GOLDEN_RATIO) >> load<u32>(header, Header.BucketShift);
  return load<i32>(header, Header.Buckets) + (index << 2);
}

/** Counts a packet, and returns its flow. A new flow has NO_WORKER. @inline */
export function acquire(header: i32, tag: i32): i32 {
  const bucket = bucketOf(header, tag);
  let flow = load<i32>(bucket);
  while (flow != 0 && load<i32>(flow, Flow.Tag) != tag) flow = load<i32>(flow, Flow.Next);
  if (flow == 0) {
    flow = load<i32>(header, Header.SpareFlow);
    if (flow != 0) {
      store<i32>(header, load<i32>(flow, Flow.Next), Header.SpareFlow);
    } else {
      flow = load<i32>(header, Header.FreshFlow);
      store<i32>(header, flow + Flow.Size, Header.FreshFlow);
    }
    store<i32>(flow, tag, Flow.Tag);
    store<i32>(flow, load<i32>(bucket), Flow.Next);
    store<i32>(flow, NO_WORKER, Flow.Worker);
    store<i32>(bucket, flow);
  }
  addTo(flow + Flow.Packets, 1);
  return flow;
}

/** Counts a packet out. The flow ends with its last. @inline */
export function release(header: i32, flow: i32): void {
  const left = load<i32>(flow, Flow.Packets) - 1;
  store<i32>(flow, left, Flow.Packets);
  if (left == 0) {
    let link = bucketOf(header, load<i32>(flow, Flow.Tag));
    while (load<i32>(link) != flow) link = load<i32>(link) + Flow.Next;
    store<i32>(link, load<i32>(flow, Flow.Next));
    store<i32>(flow, load<i32>(header, Header.SpareFlow), Flow.Next);
    store<i32>(header, flow, Header.SpareFlow);
  }
}
