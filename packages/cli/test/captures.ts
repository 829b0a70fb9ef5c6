// A plain reader and writer of little-endian pcap files with microseconds.
import { readFileSync } from 'node:fs';
import { encode, ethernet, ipv4, pattern, tcp } from '@pkt/testing/packets';

const FILE_HEADER = Buffer.from('d4c3b2a10200040000000000000000000000040001000000', 'hex');

/** Each packet is `{ bytes, micros }`. */
export function pcapOf(packets) {
  const records = packets.flatMap(({ bytes, micros }) => {
    const header = [Math.floor(micros / 1e6), micros % 1e6, bytes.length, bytes.length];
    return [Buffer.from(Uint32Array.from(header).buffer), bytes];
  });
  return Buffer.concat([FILE_HEADER, ...records]);
}

/** Throws unless the file ends with a whole record. */
export function packetsOf(source) {
  const file = typeof source === 'string' ? readFileSync(source) : source;
  const packets = [];
  for (let at = FILE_HEADER.length; at < file.length;) {
    const micros = file.readUInt32LE(at) * 1e6 + file.readUInt32LE(at + 4);
    const end = at + 16 + file.readUInt32LE(at + 8);
    if (end > file.length) throw new Error('the capture is cut');
    packets.push({ bytes: file.subarray(at + 16, end), micros });
    at = end;
  }
  return packets;
}

/** Segments of `flows` TCP flows that take turns, `gap` microseconds apart. */
export function segments(count, { flows = 1, size = 1460, gap = 10 } = {}) {
  return Array.from({ length: count }, (_, index) => {
    const turn = Math.floor(index / flows);
    const segment = tcp(
      { srcPort: 1000 + (index % flows), seq: turn * size },
      pattern(size, index),
    );
    const bytes = encode(ethernet({}, ipv4({ id: turn & 0xffff, df: true }, segment)));
    return { bytes: Buffer.from(bytes), micros: 1_700_000_000e6 + index * gap };
  });
}
