// A table's records, queues and counters.
import { Flow, Item, Kind, Link, Reason, Table } from '../src/layout';

/** @inline */
export function get(record: i32, field: i32): i32 {
  return load<i32>(record + field);
}

/** @inline */
export function set(record: i32, field: i32, value: i32): void {
  store<i32>(record + field, value);
}

/** @inline */
export function add(record: i32, field: i32, amount: i32): void {
  store<i32>(record + field, load<i32>(record + field) + amount);
}

/** @inline */
export function count(table: i32, counter: i32, amount: i32): void {
  store<i64>(table + counter, load<i64>(table + counter) + amount);
}

/** @inline */
export function refuse(table: i32, reason: Reason): void {
  count(table, Table.Refused + (reason << 3), 1);
}

/** Right across the wrap of the serial number. @inline */
export function cameBefore(item: i32, other: i32): bool {
  return get(item, Item.Serial) - get(other, Item.Serial) < 0;
}

/** A free record links to the next by its first field. @inline */
export function takeRecord(table: i32, list: i32, size: i32): i32 {
  let record = get(table, list);
  if (record != 0) {
    set(table, list, load<i32>(record));
  } else {
    record = get(table, Table.Unused);
    set(table, Table.Unused, record + size);
  }
  return record;
}

/** @inline */
export function returnRecord(table: i32, list: i32, record: i32): void {
  store<i32>(record, get(table, list));
  set(table, list, record);
}

/** @inline */
export function isOverfull(table: i32): bool {
  return (
    ((get(table, Table.MaxItems) - get(table, Table.Items)) |
      (get(table, Table.MaxFlows) - get(table, Table.Flows)) |
      (get(table, Table.MaxSegments) - get(table, Table.Segments))) <
    0
  );
}

/** @inline */
export function waitingQueue(table: i32, kind: Kind): i32 {
  return table + Table.Waiting + kind * Link.Size;
}

/** The oldest item of a queue, or 0. @inline */
export function firstIn(queue: i32): i32 {
  const first = get(queue, Link.Next);
  return first == queue ? 0 : first;
}

/** @inline */
export function enqueue(queue: i32, item: i32): void {
  const last = get(queue, Link.Previous);
  set(item, Link.Next, queue);
  set(item, Link.Previous, last);
  set(last, Link.Next, item);
  set(queue, Link.Previous, item);
}

/** @inline */
function unlink(item: i32): void {
  const next = get(item, Link.Next);
  const previous = get(item, Link.Previous);
  set(previous, Link.Next, next);
  set(next, Link.Previous, previous);
}

/** Takes an item out of the table, but leaves its packet alone. @inline */
export function forget(table: i32, item: i32): void {
  unlink(item);
  returnRecord(table, Table.FreeItems, item);
  add(table, Table.Items, -1);
}

/** As forget, for a queue that has all the table's items. Its links become the free list's. @inline */
export function forgetAll(table: i32, queue: i32): void {
  if (firstIn(queue) == 0) return;
  set(get(queue, Link.Previous), Link.Next, get(table, Table.FreeItems));
  set(table, Table.FreeItems, get(queue, Link.Next));
  set(queue, Link.Next, queue);
  set(queue, Link.Previous, queue);
  set(table, Table.Items, 0);
}

/** Lets an item leave: at once or, in an ordered table, when its turn comes. @inline */
export function settle(table: i32, item: i32): void {
  set(item, Item.Flow, 0);
  if (get(table, Table.Ordered)) return;
  unlink(item);
  enqueue(table + Table.Exit, item);
}

/** Sets up zeroed memory that has its options. */
export function initialize(table: i32): void {
  for (
    let queue = table + Table.Exit;
    queue < waitingQueue(table, Kind.Count);
    queue += Link.Size
  ) {
    set(queue, Link.Next, queue);
    set(queue, Link.Previous, queue);
  }
  set(table, Table.Unused, table + Table.Buckets + ((get(table, Table.BucketMask) + 1) << 2));
  const flow = takeRecord(table, Table.FreeFlows, Flow.Size);
  returnRecord(table, Table.FreeFlows, flow);
  set(table, Table.Latest, flow);
}
