import { Writable } from 'node:stream';
import { Burst } from '@pkt/mbuf';
import { createCapture, openCapture, readCapture } from '@pkt/pcap';

/** All packets that can be read, and what ended the reading if not the end. */
export async function readAll(source) {
  const packets = [];
  try {
    for await (const packet of readCapture(source)) {
      const { bytes, wireLength, timestamp, linkType, port, comments } = packet;
      packets.push({ bytes, wireLength, timestamp, linkType, port, comments });
    }
    return { packets };
  } catch (error) {
    return { packets, error };
  }
}

/** Packets as text, which jest compares far faster than bytes. */
export function plain(packets) {
  return packets.map(({ bytes, timestamp, ...rest }) => ({
    ...rest,
    bytes: Buffer.from(bytes).toString('base64'),
    timestamp: timestamp?.toString(),
  }));
}

export async function* inPieces(bytes, nextSize) {
  for (let at = 0; at < bytes.length;) yield bytes.subarray(at, (at += nextSize()));
}

export function collector() {
  const chunks = [];
  const stream = new Writable({ write: (chunk, _, done) => (chunks.push(chunk), done()) });
  return { stream, bytes: () => Buffer.concat(chunks) };
}

/** Copies a capture, and returns the closed writer. `change` sees each burst on the way. */
export async function copy(pool, source, destination, options = {}, change = (burst) => burst) {
  using burst = new Burst(32);
  await using input = await openCapture(source, { pool });
  await using output = await createCapture(destination, { like: input, ...options });
  while (await input.receive(burst)) {
    change(burst);
    await output.transmit(burst);
  }
  return output;
}

export async function copyInMemory(pool, source, options, change) {
  const { stream, bytes } = collector();
  const { stats } = await copy(pool, source, stream, options, change);
  return { file: bytes(), stats };
}

/** The extra counters that aren't 0. */
export function lossesIn({ extra }) {
  return Object.fromEntries(Object.entries(extra).filter(([, count]) => count > 0));
}

/** The types of a pcapng file's blocks. */
export function typesIn(file) {
  const types = [];
  for (let at = 0, big = false; at < file.length;) {
    if (file.readUInt32LE(at) === 0x0a0d0d0a) big = file[at + 8] === 0x1a;
    const word = (offset) =>
      big ? file.readUInt32BE(at + offset) : file.readUInt32LE(at + offset);
    types.push(word(0));
    at += word(4);
  }
  return types;
}
