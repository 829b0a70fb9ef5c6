import { Mempool, type PktError } from '@pkt/mbuf';

const NAME = '@pkt/pcap';
/** Three of the largest packets that a capture may hold. Slots that are never used cost nothing. */
const SLOTS = 24576;

/** The pool of readers that were given none. It stays, since packets may outlive their reader. */
export function sharedPool(): Mempool {
  try {
    return (
      Mempool.list().find(({ name }) => name === NAME) ?? new Mempool({ name: NAME, count: SLOTS })
    );
  } catch (error) {
    if ((error as PktError).code === 'EEXIST') return Mempool.lookup(NAME);
    throw error;
  }
}
