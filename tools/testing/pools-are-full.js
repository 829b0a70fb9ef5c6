// Runs after every test: one that leaves a packet allocated fails, as does one that
// PKT_CHECK=1 finds to have written to a freed packet.
import { afterEach, expect } from '@jest/globals';
import { Mempool } from '@pkt/mbuf';
import { checkFindings } from '@pkt/mbuf/internal';

// Pools outlive a test, and a leak should fail only the one that made it.
const blamed = new Map();
let findings = 0;

afterEach(() => {
  const leaks = {};
  for (const { name, inUse } of Mempool.list()) {
    if (inUse > (blamed.get(name) ?? 0)) leaks[name] = inUse;
    blamed.set(name, inUse);
  }
  const lateWrites = checkFindings() - findings;
  findings += lateWrites;
  expect({ leakedSegments: leaks, lateWrites }).toEqual({ leakedSegments: {}, lateWrites: 0 });
});
