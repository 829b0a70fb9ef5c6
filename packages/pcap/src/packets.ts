import { Burst, Mempool } from '@pkt/mbuf';
import { checkOptions } from '@pkt/mbuf/internal';
import { getComments } from './comments.js';
import type { CaptureInterface } from './headers.js';
import { Bound } from './layout.js';
import { type CaptureReader, openCapture } from './reader.js';
import type { CaptureSource } from './source.js';

const DATA_ROOM = 2048;

/**
 * A packet from {@link readCapture}: plain data that is yours to keep.
 * @public
 */
export interface CapturedPacket {
  /** What was captured of it. */
  readonly bytes: Uint8Array;
  /** Its length on the wire. */
  readonly wireLength: number;
  /** Nanoseconds since 1970, or undefined for pcapng's simple packets, which have no time. */
  readonly timestamp: bigint | undefined;
  /** How its bytes begin: 1 is Ethernet and 101 is raw IP. */
  readonly linkType: number;
  /** The number of its interface, counted over all sections. */
  readonly port: number;
  /** That interface. */
  readonly interface: CaptureInterface;
  /** Its pcapng comments. */
  readonly comments: string[];
}

function takeAll(burst: Burst, input: CaptureReader): CapturedPacket[] {
  const packets = Array.from(burst, (packet) => ({
    bytes: packet.toBytes(),
    wireLength: packet.wireLength,
    timestamp: packet.hasFlag('timestamped') ? packet.timestamp : undefined,
    linkType: packet.linkType,
    port: packet.port,
    interface: input.interfaces[packet.port],
    comments: getComments(packet),
  }));
  burst.free();
  return packets;
}

/**
 * The packets of a capture, for `for await`. It needs no pool and nothing must be freed, at the price
 * of a copy of each packet. It throws as {@link openCapture} and its reader do.
 * @public
 */
export async function* readCapture(
  source: CaptureSource,
  options: { signal?: AbortSignal } = {},
): AsyncGenerator<CapturedPacket, void, undefined> {
  checkOptions('readCapture', options, ['signal']);
  const pool = new Mempool({ count: Bound.Record / DATA_ROOM, dataRoom: DATA_ROOM, headroom: 0 });
  let burst: Burst | undefined;
  let input: CaptureReader | undefined;
  try {
    burst = new Burst(64);
    input = await openCapture(source, { pool, signal: options.signal });
    while ((await input.receive(burst)) > 0) {
      for (const packet of takeAll(burst, input)) {
        options.signal?.throwIfAborted();
        yield packet;
      }
    }
  } finally {
    await input?.close();
    burst?.close();
    pool.close();
  }
}
