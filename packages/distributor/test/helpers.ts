import { Burst, DynamicField, Mempool } from '@pkt/mbuf';

export const idField = new DynamicField({ name: 'test.id' });
export const pool = new Mempool({ count: 8192, dataRoom: 128 });

/** A burst with a packet for each tag, numbered from `first`. */
export function tagged(tags, first = 0) {
  const burst = new Burst(Math.max(1, tags.length));
  tags.forEach((tag, index) => {
    burst.push(pool.allocate(8));
    burst.at(index).hash = tag;
    idField.set(burst.at(index), first + index);
  });
  return burst;
}

export function give(distributor, tags, first = 0) {
  using burst = tagged(tags, first);
  return distributor.process(burst);
}

export const range = (length) => Array.from({ length }, (_, index) => index);
export const idsOf = (burst) => [...burst].map((packet) => idField.get(packet));

/** The ids of what has come back. */
export function collected(distributor, room = 8192) {
  using burst = new Burst(room);
  distributor.collect(burst);
  return idsOf(burst);
}
