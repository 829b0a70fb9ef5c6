// Which worker gets which packet.
import { handleAt, removeFirst } from '@pkt/mbuf/kernel/list';
import { wake } from '@pkt/mbuf/kernel/sync';
import { Meta, State } from '@pkt/mbuf/kernel/layout';
import { Entry, Flow, Header, Lane, Rank } from '../src/layout';
import { acquire, GOLDEN_RATIO, NO_WORKER } from './flows';
import { addTo, entryAt, laneAt, loadOf, packetAt, rankAt } from './lane';

/** @inline */
function leastLoaded(header: i32): i32 {
  let best = load<i32>(rankAt(header, 0));
  for (let worker = load<i32>(header, Header.Workers) - 1; worker > 0; worker--) {
    best = min(best, load<i32>(rankAt(header, worker)));
  }
  return best & Rank.WorkerMask;
}

/** @inline */
function workerOf(header: i32, flow: i32): i32 {
  let worker = load<i32>(flow, Flow.Worker);
  if (worker == NO_WORKER) {
    worker = leastLoaded(header);
    store<i32>(flow, worker, Flow.Worker);
  }
  return worker;
}

/** The tag is mixed first, since it may be a small number or a multiple of one. @inline */
function pinnedWorker(header: i32, tag: u32): i32 {
  return <i32>((<u64>(tag * GOLDEN_RATIO) * <u64>load<u32>(header, Header.Workers)) >> 32);
}

/** Every lane has room for the whole capacity. A pinned packet's flow is 0. @inline */
function give(header: i32, mask: i32, idField: i32, packet: i32, flow: i32): void {
  const worker =
    flow == 0 ? pinnedWorker(header, load<u32>(packet, Meta.Hash)) : workerOf(header, flow);
  const lane = laneAt(header, worker);
  const position = load<i32>(lane, Lane.Queued);
  const entry = entryAt(lane, mask, position);
  store<i32>(packetAt(lane, mask, position), packet);
  store<i32>(entry, packet, Entry.Packet);
  store<i32>(entry, load<i32>(packet, Meta.Generation), Entry.Generation);
  store<i32>(entry, flow, Entry.Flow);
  if (idField != 0) store<i32>(entry, load<i32>(packet + idField), Entry.Id);
  store<i32>(lane, position + 1, Lane.Queued);
  addTo(rankAt(header, worker), 1 << Rank.LoadShift);
}

/**
 * Shows workers their new packets, and wakes them, though from a doze only with `enough` packets.
 * Returns whether one was left to doze.
 */
export function publish(header: i32, enough: i32): bool {
  let dozing = 0;
  for (let worker = 0; worker < load<i32>(header, Header.Workers); worker++) {
    const lane = laneAt(header, worker);
    const queued = load<i32>(lane, Lane.Queued);
    if (queued == load<i32>(lane, Lane.Given)) continue;
    atomic.store<i32>(lane, queued, Lane.Given);
    wake(lane + Lane.Signal);
    if (loadOf(lane) >= enough) wake(lane + Lane.Doze);
    else dozing |= atomic.load<i32>(lane, Lane.Doze) & 1;
  }
  return dozing != 0;
}

/** Wakes the workers that doze although they have packets. */
export function rouse(header: i32): void {
  for (let worker = 0; worker < load<i32>(header, Header.Workers); worker++) {
    const lane = laneAt(header, worker);
    if (loadOf(lane) > 0) wake(lane + Lane.Doze);
  }
}

/** Queues up to `count` packets, as far as one that isn't live. Returns how many. */
export function distribute(header: i32, burst: i32, count: i32): i32 {
  const mask = load<i32>(header, Header.Mask);
  const idField = load<i32>(header, Header.IdField);
  const pinned = load<i32>(header, Header.Pinned) != 0;
  store<i32>(header, 1, Header.Busy);
  let taken = 0;
  for (; taken < count; taken++) {
    const packet = handleAt(burst, taken);
    if (load<i32>(packet, Meta.State) != State.Live) break;
    give(header, mask, idField, packet, pinned ? 0 : acquire(header, load<i32>(packet, Meta.Hash)));
  }
  removeFirst(burst, taken);
  addTo(header + Header.InFlight, taken);
  store<i32>(header, 0, Header.Busy);
  return taken;
}

/** Queues the backlog of a locked lane, whose replies have been read, for the other workers. */
export function redistribute(header: i32, worker: i32): void {
  const mask = load<i32>(header, Header.Mask);
  const idField = load<i32>(header, Header.IdField);
  const lane = laneAt(header, worker);
  const oldest = load<i32>(lane, Lane.Finished);
  store<i32>(header, 1, Header.Busy);
  for (let position = oldest; position != load<i32>(lane, Lane.Queued); position++) {
    const entry = entryAt(lane, mask, position);
    const flow = load<i32>(entry, Entry.Flow);
    if (load<i32>(flow, Flow.Worker) == worker) store<i32>(flow, NO_WORKER, Flow.Worker);
    give(header, mask, idField, load<i32>(entry, Entry.Packet), flow);
  }
  store<i32>(lane, oldest, Lane.Queued);
  store<i32>(header, 0, Header.Busy);
  store<i32>(rankAt(header, worker), Rank.Absent | worker);
  publish(header, 1);
}
