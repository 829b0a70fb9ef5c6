// A binary tree that leads to what is due. Node 1 is the root, and a leaf stands for 16 entries.
// No entry expires before the time in any node above it. A node may be too early, which costs only a
// look, so a lookup can put off a deadline and leave the tree alone.
import { Table, Timer } from '../src/layout';

/** @inline */
function nodeAt(table: i32, node: i32): i32 {
  return load<i32>(table, Table.Deadlines) + (node << 3);
}

/** Call it before an entry gets a deadline. It works down from the root, so it may stop anywhere. */
export function expectDeadline(table: i32, entry: i32, deadline: f64): void {
  const leaf = load<i32>(table, Table.Leaves) + (entry >> Timer.LeafShift);
  if (load<f64>(nodeAt(table, leaf)) <= deadline) return;
  for (let shift = 31 - clz(leaf); shift >= 0; shift--) {
    const node = nodeAt(table, leaf >> shift);
    if (load<f64>(node) > deadline) store<f64>(node, deadline);
  }
}

/** The first entry of the leaf with the earliest time. */
export function earliestLeaf(table: i32): i32 {
  const leaves = load<i32>(table, Table.Leaves);
  let node = 1;
  while (node < leaves) {
    const left = nodeAt(table, node << 1);
    node = (node << 1) + <i32>(load<f64>(left, 8) < load<f64>(left));
  }
  return (node - leaves) << Timer.LeafShift;
}

/** Records the earliest deadline in an entry's leaf. */
export function setLeaf(table: i32, entry: i32, deadline: f64): void {
  let node = load<i32>(table, Table.Leaves) + (entry >> Timer.LeafShift);
  store<f64>(nodeAt(table, node), deadline);
  for (; node > 1; node >>= 1) {
    deadline = min(deadline, load<f64>(nodeAt(table, node ^ 1)));
    store<f64>(nodeAt(table, node >> 1), deadline);
  }
}
