// The outbound half of the example's NAT, as one would write it with care and no library: a capture
// is read in large pieces and changed in place, checksums are updated by increments, and no packet
// allocates anything but its key.
import { closeSync, openSync, readSync, writeSync } from 'node:fs';

const [FIRST_PORT, PORTS] = [1024, 64512];
const [FILE_HEADER, RECORD_HEADER, ETHERNET] = [24, 16, 14];
const [TCP, UDP] = [6, 17];

function updated(checksum: number, change: number): number {
  let sum = (~checksum & 0xffff) + change;
  sum = (sum & 0xffff) + (sum >>> 16);
  return ~(sum + (sum >>> 16)) & 0xffff;
}

export class PlainNat {
  readonly flows = new Map<string, number>();
  readonly #address: number;
  readonly #timeout: number;
  readonly #free: number[];
  // By entry. The inbound half would read the host and its port from the key.
  readonly #keys: (string | undefined)[];
  readonly #seen: Float64Array;
  #sweep = 0;

  constructor(address: number, timeout: number, capacity: number) {
    this.#address = address;
    this.#timeout = timeout;
    this.#free = Array.from({ length: capacity }, (_, index) => capacity - 1 - index);
    this.#keys = this.#free.map(() => undefined);
    this.#seen = new Float64Array(capacity);
  }

  /** For a little-endian pcap of Ethernet frames. */
  convert(from: string, to: string): void {
    const [input, output] = [openSync(from, 'r'), openSync(to, 'w')];
    const piece = Buffer.allocUnsafe(1 << 18);
    const view = new DataView(piece.buffer, piece.byteOffset, piece.length);
    let [at, end] = [FILE_HEADER, 0];
    for (let got; (got = readSync(input, piece, end, piece.length - end, null)) > 0; at = 0) {
      end += got;
      const now = performance.now() * 1e6;
      this.#expire(now);
      let unwritten = 0;
      while (at + RECORD_HEADER <= end) {
        const next = at + RECORD_HEADER + view.getUint32(at + 8, true);
        if (next > end) break;
        if (!this.#translate(view, at + RECORD_HEADER, next, now)) {
          writeSync(output, piece, unwritten, at - unwritten);
          unwritten = next;
        }
        at = next;
      }
      writeSync(output, piece, unwritten, at - unwritten);
      end = piece.copy(piece, 0, at, end);
    }
    closeSync(input);
    closeSync(output);
  }

  #expire(now: number): void {
    for (let step = 0; step < 256; step++) {
      const entry = (this.#sweep = (this.#sweep + 1) % this.#seen.length);
      const key = this.#keys[entry];
      if (key === undefined || this.#seen[entry] + this.#timeout > now) continue;
      this.flows.delete(key);
      this.#keys[entry] = undefined;
      this.#free.push(entry);
    }
  }

  #translate(view: DataView, frame: number, end: number, now: number): boolean {
    const ip = frame + ETHERNET;
    if (ip + 20 > end || view.getUint16(ip - 2) !== 0x0800) return false;
    const first = view.getUint8(ip);
    const protocol = view.getUint8(ip + 9);
    const l4 = ip + (first & 15) * 4;
    if (first < 0x45 || first > 0x4f || (view.getUint16(ip + 6) & 0x1fff) !== 0) return false;
    if (protocol !== TCP && protocol !== UDP) return false;
    if (l4 + (protocol === TCP ? 20 : 8) > Math.min(end, ip + view.getUint16(ip + 2))) return false;

    const high = view.getUint16(ip + 12);
    const low = view.getUint16(ip + 14);
    const port = view.getUint16(l4);
    const peerHigh = view.getUint16(ip + 16);
    const peerLow = view.getUint16(ip + 18);
    const key = String.fromCharCode(
      protocol,
      high,
      low,
      port,
      peerHigh,
      peerLow,
      view.getUint16(l4 + 2),
    );
    let entry = this.flows.get(key);
    if (entry === undefined) {
      if ((entry = this.#free.pop()) === undefined) return false;
      this.flows.set(key, entry);
      this.#keys[entry] = key;
    }
    this.#seen[entry] = now;

    const address = this.#address + Math.floor(entry / PORTS);
    const newPort = FIRST_PORT + (entry % PORTS);
    const change = (high ^ 0xffff) + (low ^ 0xffff) + (address >>> 16) + (address & 0xffff);
    view.setUint32(ip + 12, address);
    view.setUint16(ip + 10, updated(view.getUint16(ip + 10), change));
    view.setUint16(l4, newPort);
    const field = l4 + (protocol === TCP ? 16 : 6);
    if (protocol === UDP && view.getUint16(field) === 0) return true;
    const checksum = updated(view.getUint16(field), change + (port ^ 0xffff) + newPort);
    view.setUint16(field, protocol === UDP && checksum === 0 ? 0xffff : checksum);
    return true;
  }
}
