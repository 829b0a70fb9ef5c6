import { Mempool } from '@pkt/mbuf';
import { check, type Row, type Trial } from '../row.js';

const LENGTH = 1514;
const COPIES = 100_000;
/** Where a frame lies in a capture or a socket's buffer is seldom a multiple of 8. */
const OFFSET = 3;

const frame = (): Buffer =>
  Buffer.from(Array.from({ length: OFFSET + LENGTH }, (_, index) => index * 7)).subarray(OFFSET);

function copyIn(): Trial {
  const [pool, source] = [new Mempool(), frame()];
  return {
    run() {
      let sum = 0;
      for (let copy = 0; copy < COPIES; copy++) {
        source[LENGTH - 1] = copy & 1;
        const packet = pool.fromBytes(source);
        check(packet !== undefined, 'the pool is empty');
        sum += packet.readUint8(LENGTH - 1);
        if (copy === 0) check(source.equals(packet.read()), 'the bytes differ');
        packet.free();
      }
      check(sum === COPIES / 2, 'a copy is stale');
      return COPIES;
    },
  };
}

function copyOut(): Trial {
  const [source, target] = [frame(), Buffer.alloc(OFFSET + LENGTH)];
  const packet = new Mempool().fromBytes(source);
  check(packet !== undefined, 'the pool is empty');
  return {
    run() {
      let bytes = 0;
      target.fill(0);
      for (let copy = 0; copy < COPIES; copy++) bytes += packet.copyTo(target, OFFSET);
      check(
        bytes === COPIES * LENGTH && source.equals(target.subarray(OFFSET)),
        'the bytes differ',
      );
      return COPIES;
    },
  };
}

function plainCopy(): Trial {
  const [source, target] = [frame(), Buffer.alloc(LENGTH)];
  return {
    run() {
      let bytes = 0;
      target.fill(0);
      for (let copy = 0; copy < COPIES; copy++) bytes += source.copy(target);
      check(bytes === COPIES * LENGTH && source.equals(target), 'the bytes differ');
      return COPIES;
    },
  };
}

export const rows: Row[] = [
  {
    id: 'user-copy-in',
    work: '`fromBytes` of 1514 misaligned bytes and `free`, packet',
    target: 5,
    ours: copyIn,
    peers: { 'Buffer.copy': plainCopy },
  },
  {
    id: 'user-copy-out',
    work: '`copyTo` a misaligned place of 1514 bytes, packet',
    target: 8,
    ours: copyOut,
    peers: { 'Buffer.copy': plainCopy },
  },
];
