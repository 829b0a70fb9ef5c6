import { afterAll, expect, test } from '@jest/globals';
import { Burst, Mempool } from '@pkt/mbuf';
import { codeOf } from '@pkt/testing/errors';

const pool = new Mempool({ count: 64 });
afterAll(() => pool.close());

const lengths = (burst) => [...burst].map((packet) => packet.length);
function burstOf(capacity, ...sizes) {
  const burst = new Burst(capacity);
  for (const size of sizes) burst.push(pool.allocate(size));
  return burst;
}

test('it is indexed, iterated and bounded', () => {
  using burst = burstOf(3, 1, 2, 3);
  using extra = pool.allocate();
  expect([burst.push(extra), burst.room, burst.byteLength]).toEqual([false, 0, 6]);
  expect([burst.at(0).length, burst.at(-1).length]).toEqual([1, 3]);
  for (const index of [3, -4, 0.5, NaN]) expect(codeOf(() => burst.at(index))).toBe('ERANGE');
  using taken = burst.take(1);
  expect([taken.length, lengths(burst)]).toEqual([2, [1, 3]]);
});

test('moveTo leaves what does not fit', () => {
  using source = burstOf(8, 1, 2, 3, 4);
  using target = burstOf(4, 9);
  expect([source.moveTo(target, 1), source.moveTo(target)]).toEqual([1, 2]);
  expect([lengths(source), lengths(target)]).toEqual([[4], [9, 1, 2, 3]]);
});

test('retain frees the others, and loses nothing if its callback throws', () => {
  using burst = burstOf(8, 1, 2, 3, 4, 5, 6);
  expect(burst.retain((packet) => packet.length !== 2)).toBe(1);
  const failAtFive = ({ length }) => (length === 5 ? JSON.parse('') : length !== 3);
  expect(() => burst.retain(failAtFive)).toThrow();
  expect([lengths(burst), pool.inUse]).toEqual([[1, 4, 5, 6], 4]);
});

test('freeing reports a packet that was already freed, and frees the rest', () => {
  using burst = burstOf(8, 1, 2, 3);
  burst.at(1).free();
  expect(codeOf(() => burst.free())).toBe('EFAULT');
  expect([burst.length, pool.inUse]).toEqual([0, 0]);
});

test('misuse is refused', () => {
  const burst = burstOf(2, 1);
  expect(codeOf(() => burst.push(Buffer.alloc(1)))).toBe('EINVAL');
  expect(codeOf(() => burst.moveTo([]))).toBe('EINVAL');
  expect(codeOf(() => pool.allocateBulk(burst, 2))).toBe('EINVAL');
  burst.close();
  expect(codeOf(() => burst.length)).toBe('EBADF');
  expect(codeOf(() => new Burst(65537))).toBe('EINVAL');
});

test('for…of yields each packet once, whichever are taken on the way', () => {
  for (let chosen = 0; chosen < 32; chosen++) {
    using burst = burstOf(8, 0, 1, 2, 3, 4);
    const seen = [];
    for (const packet of burst) {
      seen.push(packet.length);
      if (chosen & (1 << packet.length)) burst.take([...burst].indexOf(packet)).free();
    }
    expect(seen).toEqual([0, 1, 2, 3, 4]);
  }
  using burst = burstOf(8, 0, 1, 2, 3, 4, 5);
  const seen = [];
  for (const { length } of burst) {
    seen.push(length);
    if (length === 1) burst.take(0).free();
    if (length === 2) [1, 1].forEach((index) => burst.take(index).free());
    if (length === 4) burst.push(pool.allocate(6));
  }
  expect(seen).toEqual([0, 1, 2, 4, 5, 6]);
});

test('retain refuses changes to the burst and async callbacks, and loses nothing', () => {
  using burst = burstOf(8, 1, 2, 3);
  using other = new Burst();
  using extra = pool.allocate();
  const changes = [
    () => burst.push(extra),
    () => burst.take(),
    () => burst.free(),
    () => burst.clear(),
    () => burst.close(),
    () => burst.moveTo(other),
    () => other.moveTo(burst),
    () => burst.retain(() => false),
    () => pool.allocateBulk(burst, 1),
  ];
  for (const change of changes) expect(codeOf(() => burst.retain(change))).toBe('EBUSY');
  expect(codeOf(() => burst.retain(async () => false))).toBe('EINVAL');
  expect(lengths(burst)).toEqual([1, 2, 3]);
  expect(burst.retain((_, index) => index < burst.length - 1)).toBe(1);
  expect(codeOf(() => burst.retain((packet) => packet.free()))).toBe('EFAULT');
  expect(lengths(burst)).toEqual([2]);
});
