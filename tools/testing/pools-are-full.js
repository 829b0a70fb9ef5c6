// Runs after every test: one that leaves a packet allocated fails.
import { afterEach, expect } from '@jest/globals';
import { Mempool } from '@pkt/mbuf';

// Pools outlive a test, and a leak should fail only the one that made it.
const blamed = new Map();

afterEach(() => {
  const leaks = {};
  for (const { name, inUse } of Mempool.list()) {
    if (inUse > (blamed.get(name) ?? 0)) leaks[name] = inUse;
    blamed.set(name, inUse);
  }
  expect({ leakedSegments: leaks }).toEqual({ leakedSegments: {} });
});
