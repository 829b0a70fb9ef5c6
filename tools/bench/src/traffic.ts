// What a little-endian pcap file of Ethernet frames carries, however its TCP segments are cut.
// It shares no code with the packages, whose output it judges.
import { readFileSync } from 'node:fs';
import { check } from './row.js';

const [FILE_HEADER, RECORD_HEADER, ETHERNET] = [24, 16, 14];
const [IPV4, IPV6, TCP] = [0x0800, 0x86dd, 6];
const [FIN, PSH] = [0x01, 0x08];
const WIRE_FRAME = ETHERNET + 1500;
const ODD = 0x9e3779b1;

export interface Traffic {
  frames: number;
  /** Frames that are too long for an MTU of 1500. */
  oversized: number;
  /** TCP segments with a wrong IP or TCP checksum, and those of them that aren't oversized. */
  wrong: number;
  wrongThatFit: number;
  /**
   * A sum over every byte of TCP payload, with its sequence number and the header fields that cutting
   * and merging must keep, and over all other frames, whole and with their times.
   */
  digest: number;
}

function mix(hash: number, value: number): number {
  const product = Math.imul(hash ^ value, ODD);
  return product ^ (product >>> 15);
}

function hashOf(hash: number, file: Buffer, start: number, end: number): number {
  for (let at = start; at < end; at++) hash = mix(hash, file[at]);
  return hash;
}

function sumOf(file: Buffer, start: number, end: number): number {
  let sum = 0;
  for (let at = start; at < end; at += 2)
    sum += (file[at] << 8) | (at + 1 < end ? file[at + 1] : 0);
  return sum;
}

/** The digest of a TCP segment with payload, or undefined for any other frame. */
function addSegment(
  traffic: Traffic,
  file: Buffer,
  frame: number,
  end: number,
): number | undefined {
  const [type, ip] = [file.readUInt16BE(frame + 12), frame + ETHERNET];
  const v4 = type === IPV4;
  if ((!v4 && type !== IPV6) || file[ip + (v4 ? 9 : 6)] !== TCP) return undefined;
  const tcp = ip + (v4 ? 4 * (file[ip] & 15) : 40);
  const payload = tcp + 4 * (file[tcp + 12] >> 4);
  const stated = v4 ? ip + file.readUInt16BE(ip + 2) : tcp + file.readUInt16BE(ip + 4);
  check(stated === end, "an IP length isn't that of its frame");

  const addresses = ip + (v4 ? 12 : 8);
  const sum = sumOf(file, addresses, ip + (v4 ? 20 : 40)) + TCP + end - tcp + sumOf(file, tcp, end);
  if (sum % 0xffff !== 0 || (v4 && sumOf(file, ip, tcp) % 0xffff !== 0)) {
    traffic.wrong++;
    if (end - frame <= WIRE_FRAME) traffic.wrongThatFit++;
  }
  if (payload === end) return undefined;

  // All but the lengths, the IPv4 id, the checksums, the sequence number, FIN and PSH.
  let kept = hashOf(file[tcp + 13] & ~(FIN | PSH), file, frame, ip + (v4 ? 2 : 4));
  kept = hashOf(kept, file, ip + 6, ip + (v4 ? 10 : 8));
  kept = hashOf(kept, file, addresses, tcp + 4);
  kept = hashOf(kept, file, tcp + 8, tcp + 13);
  kept = hashOf(kept, file, tcp + 14, tcp + 16);
  kept = hashOf(kept, file, tcp + 18, payload);
  const origin = file.readInt32BE(tcp + 4) - payload;
  let digest = file[tcp + 13] & FIN ? mix(kept, origin + end) : 0;
  for (let at = payload; at < end; at++) {
    digest = (digest + mix(mix(kept, origin + at), file[at])) | 0;
  }
  return digest;
}

export function trafficOf(path: string): Traffic {
  const file = readFileSync(path);
  const traffic = { frames: 0, oversized: 0, wrong: 0, wrongThatFit: 0, digest: 0 };
  traffic.digest = hashOf(0, file, 0, FILE_HEADER);
  for (let at = FILE_HEADER; at < file.length; traffic.frames++) {
    const [frame, length] = [at + RECORD_HEADER, file.readUInt32LE(at + 8)];
    const end = frame + length;
    check(end <= file.length && file.readUInt32LE(at + 12) === length, 'a frame is cut short');
    if (length > WIRE_FRAME) traffic.oversized++;
    const digest = addSegment(traffic, file, frame, end) ?? hashOf(0, file, at, end);
    traffic.digest = (traffic.digest + digest) | 0;
    at = end;
  }
  return traffic;
}
