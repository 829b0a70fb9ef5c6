// Reading back the CTF that we write, and the files that a supervised process leaves.
import { PktError } from '@pkt/mbuf';
import { show } from '@pkt/mbuf/internal';
import { NS_PER_SECOND, uuidBytes } from './ctf.js';
import { FIELD_TYPES } from '../fields.js';
import { Format, Limit, Packet, Ring } from '../layout.js';
import { copyRing, evictedFrom, streamOf } from '../recording/ring.js';
import type { Definition, Field, FieldType, Image, Metadata, Stream } from '../types.js';

const EVENT =
  /^\n {2}id = (\d+);\n {2}name = "((?:[^"\\\p{Cc}]|\\["\\]){1,63})";\n {2}fields := struct \{\n([^}]*) {2}\};\n\};\n$/u;
const FIELD = /^ {4}(\w+)_t _?([a-zA-Z]\w*)(?:\[\w+\])?;$/;

export function damaged(problem: string): PktError {
  return new PktError('EBADMSG', `the trace is damaged: ${problem}`);
}

function checkVersion(version: number): void {
  if (version === Format.Version) return;
  const message = `the trace has format ${version}, and this @pkt/trace reads ${Format.Version}; update it`;
  throw new PktError('EPROTO', message);
}

function parseEvent(text: string, id: number): Definition {
  const match = EVENT.exec(text);
  const bad = (): PktError => damaged(`its metadata is wrong for event ${id}`);
  if (match === null || Number(match[1]) !== id) throw bad();
  const fields: Field[] = [];
  for (const line of match[3].split('\n').slice(0, -1)) {
    const [, type, name] = FIELD.exec(line) ?? [];
    if (!FIELD_TYPES.includes(type as FieldType)) throw bad();
    if (type === 'blob' && fields.pop()?.[0] !== `${name}_length`) throw bad();
    if (fields.push([name, type as FieldType]) > Limit.Fields) throw bad();
  }
  return { name: match[2].replace(/\\(.)/g, '$1'), fields };
}

function parseMetadata(text: string): Metadata {
  const [head, ...events] = text.split('\nevent {', Limit.EventClasses + 1);
  if (!head.startsWith('/* CTF 1.8 */') || !head.includes('tracer_name = "pkt";')) {
    throw new PktError('ENOTSUP', 'the trace was not written by @pkt/trace; try babeltrace2');
  }
  const value = (key: string, pattern: string = '(\\d{1,15})'): string => {
    const match = new RegExp(`^ {2}${key} = ${pattern};$`, 'm').exec(head);
    if (match === null) throw damaged(`its metadata has no ${key}`);
    return match[1];
  };
  checkVersion(Number(value('tracer_major')));
  return {
    uuid: value('uuid', '"([\\da-f]{8}(?:-[\\da-f]{4}){3}-[\\da-f]{12})"'),
    pid: Number(value('vpid')),
    epoch: BigInt(value('offset_s', '(\\d{1,10})')) * NS_PER_SECOND + BigInt(value('offset')),
    lostElsewhere: Number(value('events_lost_elsewhere')),
    points: events.map(parseEvent),
  };
}

function parseStream(file: string, bytes: Buffer, uuid: string): Stream {
  if (bytes.length < Packet.Size || bytes.readUInt32LE(Packet.Magic) !== Format.CtfMagic) {
    throw damaged(`${show(file)} is not a CTF stream`);
  }
  if (!uuidBytes(uuid).equals(bytes.subarray(Packet.Uuid, Packet.ContentBits))) {
    throw damaged(`${show(file)} belongs to another trace`);
  }
  const u64 = (offset: number): number =>
    Math.min(Number(bytes.readBigUInt64LE(offset)), Limit.Time);
  const size = u64(Packet.ContentBits) / 8;
  if (size !== bytes.length) throw damaged(`${show(file)} has ${bytes.length} of ${size} bytes`);
  return {
    threadId: bytes.readUInt32LE(Packet.ThreadId),
    name: bytes.toString('utf8', Packet.Name, Packet.Size).split('\0')[0],
    lost: u64(Packet.Lost),
    begin: u64(Packet.Begin),
    end: u64(Packet.End),
    events: bytes.subarray(Packet.Size),
  };
}

function ringBytes(file: string, bytes: Buffer): Uint8Array {
  if (bytes.length < Ring.Overhead || bytes.readUInt32LE(Ring.Magic) !== Format.RingMagic) {
    throw damaged(`${show(file)} is not a trace buffer`);
  }
  checkVersion(bytes.readUInt32LE(Ring.Version));
  const size = bytes.readUInt32LE(Ring.Capacity) + Ring.Overhead;
  if (size > bytes.length) throw damaged(`${show(file)} has ${bytes.length} of ${size} bytes`);
  return new Uint8Array(bytes.subarray(0, size));
}

/** `files` gives the name and content of each `channel0_N` or `ring_N`. */
export function parseImage(text: string, files: Iterable<readonly [string, Buffer]>): Image {
  const metadata = parseMetadata(text);
  let { lostElsewhere } = metadata;
  const streams = Array.from(files, ([file, bytes]) => {
    if (!file.startsWith('ring_')) return parseStream(file, bytes, metadata.uuid);
    const copy = copyRing(ringBytes(file, bytes));
    lostElsewhere += evictedFrom(copy);
    return streamOf(copy);
  });
  return { metadata: { ...metadata, lostElsewhere }, streams };
}
