import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { expect, test } from '@jest/globals';
import { Toeplitz } from '@pkt/net';
import { compileWithDpdk, EAL_ARGUMENTS } from '@pkt/testing/dpdk';
import { root } from '@pkt/testing/process';
import { Random } from '@pkt/testing/random';

const QUEUES = { queues: 128 };

test("each side's adjusted tuples reach their queue by the other's hash", async () => {
  const random = new Random(18);
  const port = () => random.int(0, 0xffff);
  const word = () => port() * 0x10000 + port();
  const cases = Array.from({ length: 400 }, (_, index) => {
    const host = () => (index % 2 ? new Uint32Array(4).map(word) : word());
    const tuple = { src: host(), dst: host(), srcPort: port(), dstPort: port() };
    return { tuple, queue: random.int(0, QUEUES.queues - 1) };
  });
  const lineOf = ({ src, dst, srcPort, dstPort }, queue) =>
    `${[queue, src, dst, srcPort * 0x10000 + dstPort].join().replaceAll(',', ' ')}\n`;

  const program = compileWithDpdk(join(root, 'tools/conformance/dpdk/thash.c'));
  const child = spawn(program, [...EAL_ARGUMENTS], { stdio: ['pipe', 'pipe', 'inherit'] });
  const answers = [];
  let rss;
  for await (const line of createInterface({ input: child.stdout })) {
    const [kind, ...values] = line.split(' ');
    if (kind === 'hash') answers.push(values.map(Number));
    if (kind !== 'key') continue;
    rss = new Toeplitz({ key: Buffer.from(values[0], 'hex') });
    // The key suits IPv4's source port. For IPv6's it is random, and may not reach every queue.
    for (const each of cases)
      each.ours = rss.adjustTuple(each.tuple, { ...QUEUES, queue: each.queue });
    const lines = cases.map(
      ({ tuple, ours, queue }) => lineOf(tuple, queue) + lineOf(ours ?? tuple, queue),
    );
    child.stdin.end(lines.join(''));
  }

  expect(answers).toHaveLength(2 * cases.length);
  cases.forEach(({ tuple, ours, queue }, index) => {
    const [[hash, theirs], [hashOfOurs]] = answers.slice(2 * index);
    expect(rss.hashTuple(tuple)).toBe(hash);
    if (ours !== undefined || theirs !== undefined) {
      expect([hashOfOurs % QUEUES.queues, ours.dstPort]).toEqual([queue, tuple.dstPort]);
    }
    if (theirs === undefined) return;
    expect(rss.queueOf({ ...tuple, srcPort: theirs >>> 16 }, QUEUES)).toBe(queue);
  });
});
