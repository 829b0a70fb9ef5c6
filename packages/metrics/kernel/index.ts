// 64-bit atomics on the heap. JavaScript's own need a BigInt, and so an allocation, for each call.

export function add(address: i32, amount: f64): void {
  atomic.add<i64>(address, <i64>amount);
}

export function copy(target: i32, source: i32): void {
  atomic.store<u64>(target, atomic.load<u64>(source));
}
