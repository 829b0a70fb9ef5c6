// Writing the Common Trace Format, version 1.8: a text that describes the events, and a file a thread.
import { CODECS, FIELD_TYPES } from '../fields.js';
import { Format, Packet } from '../layout.js';
import type { Definition, Field, Metadata, Stream } from '../types.js';

export const NS_PER_SECOND = 1_000_000_000n;

/** Readers drop one leading underscore, which lets a field be named like a keyword. */
function identifier(name: string): string {
  // With an underscore, these three are keywords themselves.
  return /^(Bool|Complex|Imaginary)$/.test(name) ? name : `_${name}`;
}

function declareField([name, type]: Field): string {
  if (type !== 'blob') return `    ${type}_t ${identifier(name)};\n`;
  return `    u8_t _${name}_length;\n    blob_t ${identifier(name)}[_${name}_length];\n`;
}

/** Names hold no control characters, so JSON escapes just what CTF does. */
export function declareEvent({ name, fields }: Definition, id: number): string {
  return `
event {
  id = ${id};
  name = ${JSON.stringify(name)};
  fields := struct {
${fields.map(declareField).join('')}  };
};
`;
}

/**
 * The count of lost events isn't CTF's `events_discarded`, which tells only what was lost between
 * two packets, and makes readers warn without a number for the first.
 */
export function metadataText({ uuid, pid, epoch, points, lostElsewhere }: Metadata): string {
  return `/* CTF 1.8 */

${FIELD_TYPES.map((type) => `typealias ${CODECS[type].ctf} := ${type}_t;`).join('\n')}
typealias integer { size = 8; align = 8; signed = false; encoding = UTF8; } := text_t;

trace {
  major = 1;
  minor = 8;
  uuid = "${uuid}";
  byte_order = le;
  packet.header := struct {
    u32_t magic;
    u8_t uuid[16];
  };
};

env {
  tracer_name = "pkt";
  tracer_major = ${Format.Version};
  vpid = ${pid};
  events_lost_elsewhere = ${lostElsewhere};
};

clock {
  name = "pkt";
  freq = ${NS_PER_SECOND};
  absolute = true;
  offset_s = ${epoch / NS_PER_SECOND};
  offset = ${epoch % NS_PER_SECOND};
};

typealias integer { size = 64; align = 8; signed = false; map = clock.pkt.value; } := clock_t;

stream {
  packet.context := struct {
    u64_t content_size;
    u64_t packet_size;
    clock_t timestamp_begin;
    clock_t timestamp_end;
    u64_t events_lost;
    u32_t thread_id;
    text_t thread_name[${Packet.Size - Packet.Name}];
  };
  event.header := struct {
    u16_t id;
    clock_t timestamp;
  };
};
${points.map(declareEvent).join('')}`;
}

export function uuidBytes(uuid: string): Buffer {
  return Buffer.from(uuid.replaceAll('-', ''), 'hex');
}

export function encodeStream(stream: Stream, uuid: string): Buffer {
  const header = Buffer.alloc(Packet.Size);
  const bits = BigInt(8 * (Packet.Size + stream.events.length));
  header.writeUInt32LE(Format.CtfMagic, Packet.Magic);
  header.set(uuidBytes(uuid), Packet.Uuid);
  header.writeBigUInt64LE(bits, Packet.ContentBits);
  header.writeBigUInt64LE(bits, Packet.PacketBits);
  header.writeBigUInt64LE(BigInt(stream.begin), Packet.Begin);
  header.writeBigUInt64LE(BigInt(stream.end), Packet.End);
  header.writeBigUInt64LE(BigInt(stream.lost), Packet.Lost);
  header.writeUInt32LE(stream.threadId, Packet.ThreadId);
  header.write(stream.name, Packet.Name, Packet.Size - Packet.Name - 1);
  return Buffer.concat([header, stream.events]);
}
