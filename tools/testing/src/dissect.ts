// Takes well-formed test packets apart again. Import it through packets.ts.

export interface Dissection {
  /** Each IP header, outermost first. `length` is the whole IP packet's, and `offset` in bytes. */
  ip: {
    version: number;
    start: number;
    length: number;
    id?: number;
    df?: boolean;
    offset?: number;
    more?: boolean;
  }[];
  tcp?: { seq: number; flags: number };
  /** What follows the innermost header that was understood, without any trailer. */
  payload: Uint8Array;
  /** The layers with a wrong checksum, outermost first, such as "ipv4" and "tcp". */
  wrong: string[];
}

function sumOf(bytes: Uint8Array, sum: number = 0): number {
  for (let index = 0; index < bytes.length; index++) sum += bytes[index] * (index % 2 ? 1 : 256);
  while (sum > 0xffff) sum = (sum % 0x10000) + Math.floor(sum / 0x10000);
  return sum;
}

export function internetChecksum(bytes: Uint8Array): number {
  return 0xffff - sumOf(bytes);
}

class Dissector {
  readonly result: Dissection;
  readonly #origin: number;

  constructor(frame: Buffer) {
    this.result = { ip: [], payload: frame, wrong: [] };
    this.#origin = frame.byteOffset;
  }

  byType(type: number, bytes: Buffer): void {
    this.result.payload = bytes;
    if (type === 0x6558) this.byType(bytes.readUInt16BE(12), bytes.subarray(14));
    if (type === 0x8100 || type === 0x88a8) this.byType(bytes.readUInt16BE(2), bytes.subarray(4));
    if (type === 0x8847) this.byType(bytes[2] & 1 ? 0x0800 : type, bytes.subarray(4));
    if (type !== 0x0800 && type !== 0x86dd) return;
    if (bytes[0] >> 4 === 4) this.#ipv4(bytes.subarray(0, bytes.readUInt16BE(2) || bytes.length));
    else this.#ipv6(bytes.subarray(0, 40 + (bytes.readUInt16BE(4) || bytes.length)));
  }

  #check(name: string, bytes: Buffer, pseudo: number = 0): void {
    if (sumOf(bytes, pseudo) !== 0xffff) this.result.wrong.push(name);
  }

  #enter(bytes: Buffer): Dissection['ip'][number] {
    const start = bytes.byteOffset - this.#origin;
    const header = { version: bytes[0] >> 4, start, length: bytes.length };
    this.result.ip.push(header);
    return header;
  }

  #ipv4(bytes: Buffer): void {
    const [size, place] = [(bytes[0] & 15) * 4, bytes.readUInt16BE(6)];
    const { offset, more } = Object.assign(this.#enter(bytes), {
      id: bytes.readUInt16BE(4),
      df: (place & 0x4000) !== 0,
      more: (place & 0x2000) !== 0,
      offset: (place & 0x1fff) * 8,
    });
    this.#check('ipv4', bytes.subarray(0, size));
    this.result.payload = bytes.subarray(size);
    if (offset > 0 || more) return;
    this.#transport(bytes[9], bytes.subarray(size), sumOf(bytes.subarray(12, 20)));
  }

  #ipv6(bytes: Buffer): void {
    const header = this.#enter(bytes);
    let [next, rest, dst] = [bytes[6], bytes.subarray(40), bytes.subarray(24, 40)];
    while ([0, 43, 44, 51, 60].includes(next)) {
      const size = 8 + rest[1] * (next === 51 ? 4 : 8);
      if (next === 43 && rest[3] > 0) {
        dst = rest[2] === 4 ? rest.subarray(8, 24) : rest.subarray(size - 16, size);
      }
      if (next === 44) {
        const place = rest.readUInt16BE(2);
        Object.assign(header, {
          id: rest.readUInt32BE(4),
          offset: place & ~7,
          more: !!(place & 1),
        });
      }
      [next, rest] = [rest[0], rest.subarray(size)];
      this.result.payload = rest;
      if (header.offset || header.more) return;
    }
    this.#transport(next, rest, sumOf(dst, sumOf(bytes.subarray(8, 24))));
  }

  #transport(protocol: number, bytes: Buffer, addresses: number): void {
    const pseudo = addresses + protocol + bytes.length;
    this.result.payload = bytes;
    if (protocol === 1) this.#check('icmp', bytes);
    if (protocol === 58) this.#check('icmpv6', bytes, pseudo);
    if (protocol === 6) {
      this.#check('tcp', bytes, pseudo);
      this.result.tcp = { seq: bytes.readUInt32BE(4), flags: bytes[13] };
      this.result.payload = bytes.subarray((bytes[12] >> 4) * 4);
    }
    if (protocol === 17) {
      if (bytes.readUInt16BE(6) !== 0) this.#check('udp', bytes, pseudo);
      const [port, body] = [bytes.readUInt16BE(2), bytes.subarray(8)];
      this.result.payload = body;
      if (port === 4789) this.byType(0x6558, body.subarray(8));
      if (port === 6081) this.byType(body.readUInt16BE(2), body.subarray(8 + (body[0] & 63) * 4));
    }
    if (protocol === 47) {
      if (bytes[0] & 0x80) this.#check('gre', bytes);
      const fields = [0x80, 0x20, 0x10].filter((bit) => bytes[0] & bit).length;
      this.byType(bytes.readUInt16BE(2), bytes.subarray(4 + 4 * fields));
    }
  }
}

/** Takes apart an Ethernet frame or, with link type 101, an IP packet. */
export function dissect(frame: Uint8Array, linkType: 1 | 101 = 1): Dissection {
  const bytes = Buffer.from(frame);
  const dissector = new Dissector(bytes);
  dissector.byType(linkType === 1 ? 0x6558 : 0x0800, bytes);
  return { ...dissector.result, payload: Uint8Array.from(dissector.result.payload) };
}

/** The layers whose checksum is wrong. A UDP checksum of 0 counts as absent. */
export function wrongChecksums(frame: Uint8Array, linkType: 1 | 101 = 1): string[] {
  return dissect(frame, linkType).wrong;
}
