import { expect, test } from '@jest/globals';
import { run } from '@pkt/testing/process';
import { programs } from '@pkt/testing/program';

const { args, result } = programs(import.meta.url, ['@pkt/mbuf']);
const checked = { env: { ...process.env, PKT_CHECK: '1' } };
const stderrOf = (body, options = checked) => run(process.execPath, args(body), options).stderr;

test('new bytes are junk, freed ones are poison, and a freed slot is held back', () => {
  const body = ({ Mempool }) => {
    const pool = new Mempool({ count: 8 });
    const packet = pool.allocate(2);
    const view = packet.bytes();
    const fresh = [...view];
    packet.free();
    const poison = [...view];
    const all = Array.from({ length: 8 }, () => pool.allocate());
    all.forEach((each) => each.free());
    const long = pool.allocate(5000);
    const joined = long.bytes().fill(1);
    long.free();
    return [fresh, poison, all.indexOf(packet), joined[4999]];
  };
  expect(result(body, undefined, checked)).toEqual([[0xa5, 0xa5], [0xde, 0xde], 7, 0xde]);
});

test('use of a freed packet shows where it was freed, also in another thread', () => {
  const body = async ({ Burst, Mempool, once, thread }) => {
    const pool = new Mempool({ count: 8 });
    const [alone, inBurst, cloned, sent] = [1, 2, 3, 4].map(function made() {
      return pool.allocate();
    });
    const twin = cloned.clone();
    const burst = new Burst();
    burst.push(inBurst);
    (function culprit() {
      for (const each of [alone, burst, cloned]) each.free();
    })();
    const worker = thread(function culprit({ Mbuf }, handle) {
      Mbuf.from(handle).free();
    }, sent.handle);
    await once(worker, 'exit');
    const messages = [alone, inBurst, cloned, sent].map((packet) => {
      try {
        return packet.length;
      } catch (error) {
        return error.message;
      }
    });
    twin.free();
    return messages;
  };
  const shown = expect.stringMatching(/was freed\n.*\n +at culprit [^]*allocated\n[^]*at made /);
  expect(result(body, undefined, checked)).toEqual([shown, shown, shown, shown]);
});

test.each(['reuse', 'close', 'exit'])('a write to freed bytes is reported at %s', (when) => {
  const body = `({ Mempool }) => {
    const pool = new Mempool({ name: 'p', count: 1 });
    const packet = pool.allocate(10);
    const view = packet.bytes();
    packet.free();
    view[7] = 1;
    ${{ reuse: 'pool.allocate().free()', close: 'pool.close()', exit: '' }[when]};
  }`;
  expect(stderrOf(body).match(/written to after it was freed, at offset 7\n/g)).toHaveLength(1);
});

test('leaks are listed at exit by where they were allocated, and only in this mode', () => {
  const body = ({ Burst, Mempool }) => {
    const pool = new Mempool({ name: 'rx', count: 64 });
    pool.allocate().free();
    (function few() {
      pool.allocate(5000);
    })();
    (function many() {
      pool.allocateBulk(new Burst(5));
    })();
  };
  const leaks = stderrOf(body).split('PKT_CHECK: ').slice(1);
  expect(leaks).toEqual([
    expect.stringMatching(/^leak: 5 packets of "rx" were never freed[^]*at many /),
    expect.stringMatching(/^leak: 1 packet of "rx" was never freed[^]*at few /),
  ]);
  expect(stderrOf(body, { env: { ...process.env, PKT_CHECK: '0' } })).toBe('');
});
