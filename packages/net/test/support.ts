import { afterAll } from '@jest/globals';
import { Mempool } from '@pkt/mbuf';
import { encode, ethernet } from '@pkt/testing/packets';

export const pool = new Mempool({ count: 1024 });
afterAll(() => pool.close());

export const frameOf = (content) => encode(ethernet({}, content));
