import { HashTable } from '@pkt/hash/experimental';
import { Burst, Mempool } from '@pkt/mbuf';
import { classify } from '@pkt/net';
import { Random } from '@pkt/testing/random';
import { check, clock, type Row, type Trial } from '../row.js';

const KEYS = 1_000_000;
const KEY_LENGTH = 16;
const WORDS = KEY_LENGTH / 4;
/** The most that DPDK takes. */
const BULK = 64;
const FLOWS = 100_000;
const BURST = 32;

function emptyTable(random: Random): { table: HashTable; keys: Uint32Array } {
  const table = new HashTable({ capacity: KEYS, keyLength: KEY_LENGTH, valueLength: 8 });
  return { table, keys: new Uint32Array(KEYS * WORDS).map(() => random.u32()) };
}

/** A full table, and keys to ask for in no order, of which half are absent. */
function fullTable(): { table: HashTable; queries: Uint8Array; answers: Int32Array } {
  const random = new Random(1);
  const { table, keys } = emptyTable(random);
  const entries = new Int32Array(KEYS);
  check(table.addBulk(new Uint8Array(keys.buffer), entries) === KEYS, 'a key was refused');
  const queries = new Uint32Array(KEYS * WORDS);
  const answers = entries.map((_, query) => {
    const key = random.u32() % KEYS;
    const absent = (random.u32() & 1) === 1;
    for (let word = 0; word < WORDS; word++) {
      queries[query * WORDS + word] = absent ? random.u32() : keys[key * WORDS + word];
    }
    return absent ? -1 : entries[key];
  });
  return { table, queries: new Uint8Array(queries.buffer), answers };
}

function single(): Trial {
  const { table, queries, answers } = fullTable();
  return {
    run() {
      let wrong = 0;
      for (let query = 0; query < KEYS; query++) {
        wrong |= table.find(queries, query * KEY_LENGTH) ^ answers[query];
      }
      check(wrong === 0, 'a lookup gave the wrong entry');
      return KEYS;
    },
  };
}

function bulk(): Trial {
  const { table, queries, answers } = fullTable();
  const bulks = Array.from({ length: KEYS / BULK }, (_, index) =>
    queries.subarray(index * BULK * KEY_LENGTH, (index + 1) * BULK * KEY_LENGTH),
  );
  const found = new Int32Array(BULK);
  return {
    run() {
      let wrong = 0;
      for (let first = 0; first < KEYS; first += BULK) {
        table.findBulk(bulks[first / BULK], found);
        for (let index = 0; index < BULK; index++) wrong |= found[index] ^ answers[first + index];
      }
      check(wrong === 0, 'a lookup gave the wrong entry');
      return KEYS;
    },
  };
}

function add(): Trial {
  const { table, keys } = emptyTable(new Random(1));
  const bytes = new Uint8Array(keys.buffer);
  const [entries, found] = [new Int32Array(KEYS), new Int32Array(KEYS)];
  const fill = (): void => {
    for (let key = 0; key < KEYS; key++) entries[key] = table.add(bytes, key * KEY_LENGTH);
  };
  return {
    run() {
      const start = clock();
      fill();
      const nsPerItem = (clock() - start) / KEYS;
      check(table.length === KEYS && table.findBulk(bytes, found) === KEYS, 'a key was lost');
      check(Buffer.from(found.buffer).equals(Buffer.from(entries.buffer)), 'an entry has moved');
      table.clear();
      return { nsPerItem };
    },
  };
}

const IP_SRC = 26;
const IP_DST = 30;
const PORTS = 34;

function frameOf(flow: number): Buffer {
  const frame = Buffer.alloc(60);
  frame.write('08004500002e000040004011', 12, 'hex');
  frame.writeUInt32BE(0x0a00_0000 + (flow >> 4), IP_SRC);
  frame.writeUInt32BE(0xc633_6400 + (flow % 251), IP_DST);
  frame.writeUInt16BE(32768 + (flow & 15), PORTS);
  frame.writeUInt16BE(443, PORTS + 2);
  frame.writeUInt16BE(26, PORTS + 4);
  return frame;
}

/**
 * Times `lookUp` on frames of random flows. As after a receive, the frames are in the cache: each
 * side has a few thousand, which `receive` rewrites outside the time.
 */
function flowTrial(
  receive: (index: number, frame: Buffer) => void,
  lookUp: (flows: Int32Array) => number,
): Trial {
  const random = new Random(1);
  const frames = Array.from({ length: FLOWS }, (_, flow) => frameOf(flow));
  const flows = new Int32Array(AT_ONCE);
  return {
    run() {
      let time = 0;
      for (let pass = 0; pass < PASSES; pass++) {
        for (let index = 0; index < AT_ONCE; index++) {
          flows[index] = random.u32() % FLOWS;
          receive(index, frames[flows[index]]);
        }
        const start = clock();
        const wrong = lookUp(flows);
        time += clock() - start;
        check(wrong === 0, 'a packet was given the wrong flow');
      }
      return { nsPerItem: time / (PASSES * AT_ONCE) };
    },
  };
}

const AT_ONCE = 1024;
const PASSES = 100;

function tableOfFlows(): Trial {
  const pool = new Mempool({ count: AT_ONCE + 1, dataRoom: 64, cacheSize: 0 });
  const table = new HashTable({ capacity: FLOWS });
  const bursts = Array.from({ length: AT_ONCE / BURST }, () => new Burst(BURST));
  for (let flow = 0; flow < FLOWS; flow++) {
    const packet = pool.fromBytes(frameOf(flow));
    check(packet !== undefined && table.add(packet) === flow, 'a flow was refused');
    packet.free();
  }
  const entries = new Int32Array(BURST);
  return flowTrial(
    (index, frame) => {
      const burst = bursts[Math.floor(index / BURST)];
      if (burst.room === 0) burst.free();
      const packet = pool.fromBytes(frame);
      check(packet !== undefined && burst.push(packet), 'the pool is empty');
    },
    (flows) => {
      let wrong = 0;
      for (let first = 0; first < AT_ONCE; first += BURST) {
        const burst = bursts[first / BURST];
        classify(burst);
        table.findBulk(burst, entries);
        for (let index = 0; index < BURST; index++) wrong |= entries[index] ^ flows[first + index];
      }
      return wrong;
    },
  );
}

/** The quickest string to make and hash: one character for each 16 bits. */
function stringKey(frame: Buffer): string {
  if (frame.readUInt16BE(12) !== 0x0800) return '';
  const ports = 14 + (frame[14] & 15) * 4;
  return String.fromCharCode(
    frame[23],
    frame.readUInt16BE(IP_SRC),
    frame.readUInt16BE(IP_SRC + 2),
    frame.readUInt16BE(IP_DST),
    frame.readUInt16BE(IP_DST + 2),
    frame.readUInt16BE(ports),
    frame.readUInt16BE(ports + 2),
  );
}

function mapOfFlows(): Trial {
  const map = new Map<string, number>();
  for (let flow = 0; flow < FLOWS; flow++) map.set(stringKey(frameOf(flow)), flow);
  const frames = Array.from({ length: AT_ONCE }, () => Buffer.alloc(60));
  return flowTrial(
    (index, frame) => frames[index].set(frame),
    (flows) => {
      let wrong = 0;
      for (let index = 0; index < AT_ONCE; index++) {
        wrong |= (map.get(stringKey(frames[index])) ?? -1) ^ flows[index];
      }
      return wrong;
    },
  );
}

const TABLE = '1M 16-byte keys';

export const rows: Row[] = [
  { id: 'hash', work: `${TABLE}, half absent, lookup`, ours: single, dpdk: 'hash', target: 1 },
  {
    id: 'hash-bulk',
    work: `${TABLE}, half absent, 64 at a time, lookup`,
    ours: bulk,
    dpdk: 'hash',
    target: 1,
  },
  {
    id: 'hash-add',
    work: `${TABLE}, add`,
    ours: add,
    dpdk: 'hash',
    target: 1,
    rounds: 11,
    warmUps: 4,
  },
  {
    id: 'hash-flows',
    work: "parse a burst and look up its packets' flows among 100,000, packet",
    ours: tableOfFlows,
    peers: { Map: mapOfFlows },
    target: 0.15,
  },
];
