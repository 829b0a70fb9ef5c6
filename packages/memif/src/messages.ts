// The messages of memif 2's control socket. All have one size, and their fields are packed.

export const MESSAGE_BYTES = 128;
export const VERSION = 0x0200;
/** By their numbers on the wire. */
export const MODES = ['ethernet', 'ip'] as const;
export const OUR_NAME = '@pkt/memif';

/** In order: an integer of so many bytes, or text with room for so many. */
const FIELDS = {
  ack: {},
  hello: {
    name: [32],
    oldest: 2,
    newest: 2,
    lastRegion: 2,
    lastRingToClient: 2,
    lastRingToServer: 2,
    log2RingSize: 1,
  },
  init: { version: 2, id: 4, mode: 1, secret: [24], name: [32] },
  region: { index: 2, bytes: 4, bytesHigh: 4 },
  ring: { toServer: 2, index: 2, region: 2, offset: 4, log2Size: 1, privateBytes: 2 },
  connect: { name: [32] },
  connected: { name: [32] },
  disconnect: { code: 4, reason: [96] },
} as const;

type Fields = typeof FIELDS;
type Field = [name: string, size: number | readonly [number]];

export type MessageOf<Type extends keyof Fields> = { type: Type } & {
  [Name in keyof Fields[Type]]: Fields[Type][Name] extends number ? number : string;
};
export type Message = { [Type in keyof Fields]: MessageOf<Type> }[keyof Fields];

/** Their numbers on the wire start at 1. */
const TYPES = Object.keys(FIELDS) as (keyof Fields)[];
const FIRST_FIELD = 2;

export function encode(message: Message): Buffer {
  const bytes = Buffer.alloc(MESSAGE_BYTES);
  bytes.writeUInt16LE(TYPES.indexOf(message.type) + 1);
  let at = FIRST_FIELD;
  for (const [name, size] of Object.entries(FIELDS[message.type]) as Field[]) {
    const value = (message as Record<string, unknown>)[name];
    // A secret may fill its field. Other text leaves a zero for C to stop at.
    if (typeof size === 'number') bytes.writeUIntLE(value as number, at, size);
    else bytes.write(value as string, at, size[0] - Number(name !== 'secret'));
    at += typeof size === 'number' ? size : size[0];
  }
  return bytes;
}

/** Undefined if its type is unknown. */
export function decode(bytes: Buffer): Message | undefined {
  const type = TYPES[bytes.readUInt16LE() - 1] as keyof Fields | undefined;
  if (type === undefined) return undefined;
  const message: Record<string, unknown> = { type };
  let at = FIRST_FIELD;
  for (const [name, size] of Object.entries(FIELDS[type]) as Field[]) {
    if (typeof size === 'number') {
      message[name] = bytes.readUIntLE(at, size);
      at += size;
    } else {
      const [text] = bytes.toString('utf8', at, (at += size[0])).split('\0');
      // What the peer says ends up on terminals.
      message[name] = name === 'secret' ? text : text.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, '?');
    }
  }
  return message as Message;
}
