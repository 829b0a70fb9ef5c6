// The two ways to read a capture that need no pool, burst or close.
import { Burst, type Mbuf, Mempool, type PktError } from '@pkt/mbuf';
import { checkOptions, Flag, invalid, Meta, views } from '@pkt/mbuf/internal';
import type { CaptureInterface } from '../format/interfaces.js';
import type { CaptureOption } from '../format/options.js';
import type { CaptureSource } from '../io/source.js';
import { Bound } from '../layout.js';
import { getComments, getFcsLength, getOptions } from '../notes/annotations.js';
import { directionOf, noteOf } from '../notes/note.js';
import { type CaptureReader, openCapture, type ReadCaptureOptions, type Reader } from './reader.js';

const DATA_ROOM = 2048;
/** A pool for the longest record is made only if one needs it, since it would slow every opening. */
const USUAL_POOL = 256 * 1024;
const BURST_SIZE = 64;
const DIRECTIONS = [undefined, 'inbound', 'outbound'] as const;

/**
 * A packet from {@link readCapture}: plain data that is yours to keep.
 * @public
 */
export interface CapturedPacket {
  /** What was captured of it. */
  readonly bytes: Uint8Array<ArrayBuffer>;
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
  /** The way that it went through that interface, if the capture says. */
  readonly direction?: 'inbound' | 'outbound';
  /** The bytes of frame check sequence that end it on the wire, if the capture declares any. */
  readonly fcsLength?: number;
  /** Its other pcapng options, if it has any. */
  readonly options?: CaptureOption[];
}

function plainOf(packet: Mbuf, interfaces: readonly CaptureInterface[]): CapturedPacket {
  const { handle, port } = packet;
  const timestamped = views.i32[(handle + Meta.Flags) >> 2] & Flag.Timestamped;
  const noted = noteOf(handle) !== 0;
  const plain = {
    bytes: packet.toBytes(),
    wireLength: packet.wireLength,
    timestamp: timestamped ? packet.timestamp : undefined,
    linkType: packet.linkType,
    port,
    interface: interfaces[port],
    comments: noted ? getComments(packet) : [],
  };
  if (!noted) return plain;
  const [direction, fcsLength] = [DIRECTIONS[directionOf(handle)], getFcsLength(packet)];
  const options = getOptions(packet);
  return Object.assign(
    plain,
    direction && { direction },
    fcsLength > 0 && { fcsLength },
    options.length > 0 && { options },
  );
}

function poolOf(bytes: number): Mempool {
  return new Mempool({ count: bytes / DATA_ROOM, dataRoom: DATA_ROOM, headroom: 0, cacheSize: 0 });
}

/** Copies of the packets that are there now. */
function takeFrom(input: Reader, burst: Burst): CapturedPacket[] {
  try {
    input.tryReceive(burst);
  } catch (error) {
    const small = input.pool;
    if ((error as PktError).code !== 'EMSGSIZE' || small.count * DATA_ROOM > USUAL_POOL)
      throw error;
    input.pool = poolOf(Bound.Record);
    small.close();
    input.tryReceive(burst);
  }
  const packets = [];
  for (let index = 0; index < burst.length; index++)
    packets.push(plainOf(burst.at(index), input.interfaces));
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
  options: ReadCaptureOptions = {},
): AsyncGenerator<CapturedPacket, void, undefined> {
  checkOptions('readCapture', options, ['onBlock', 'signal']);
  const { signal } = options;
  const [pool, burst] = [poolOf(USUAL_POOL), new Burst(BURST_SIZE)];
  let input: Reader | undefined;
  try {
    input = (await openCapture(source, { ...options, pool })) as Reader;
    while (!input.ended) {
      const packets = takeFrom(input, burst);
      if (packets.length === 0) await input.waitReadable();
      for (let index = 0; index < packets.length; index++) {
        signal?.throwIfAborted();
        yield packets[index];
      }
    }
    signal?.throwIfAborted();
  } finally {
    await input?.close();
    burst.close();
    (input?.pool ?? pool).close();
  }
}

function visitAll(burst: Burst, visit: (packet: Mbuf) => unknown): void {
  for (let index = 0, count = burst.length; index < count; index++) {
    const result = visit(burst.at(index)) as Promise<unknown> | undefined;
    if (typeof result?.then === 'function') {
      throw invalid(
        'visit',
        "a function that doesn't wait; use readCapture for one that does",
        visit,
      );
    }
  }
}

/**
 * Calls `visit` with each packet of a capture. This is the fast way to look at one, since nothing is
 * copied or allocated for a packet. A packet is only lent: `clone()` or `toBytes()` gives one to keep.
 * It throws as {@link openCapture} and its reader do.
 * @returns How many packets there were.
 * @public
 */
export async function scanCapture(
  source: CaptureSource,
  visit: (packet: Mbuf) => void,
  options: ReadCaptureOptions = {},
): Promise<number> {
  if (typeof visit !== 'function') throw invalid('visit', 'a function', visit);
  checkOptions('scanCapture', options, ['onBlock', 'signal']);
  const burst = new Burst(BURST_SIZE);
  let input: CaptureReader | undefined;
  try {
    input = await openCapture(source, options);
    while (input.tryReceive(burst) > 0 || (!input.ended && (await input.receive(burst)) > 0)) {
      visitAll(burst, visit);
      burst.free();
    }
    return input.stats.rxPackets;
  } finally {
    await input?.close();
    burst.close();
  }
}
