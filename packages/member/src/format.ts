// Saved summaries. Numbers are little-endian, as they are in the heap.
//
//   magic | version | kind | total length | parameters, as doubles | body | CRC-32 of all before it
import { PktError } from '@pkt/mbuf';
import { allocateBytes, checkBytes, crc32, textIn } from '@pkt/mbuf/internal';
import { Kind } from './layout.js';

const MAGIC = 'PKTMEMBR';
const VERSION = 1;
const CHECKSUM_BYTES = 4;
const CLASSES: Readonly<Record<number, string | undefined>> = {
  [Kind.Table]: 'HashSummary',
  [Kind.Bloom]: 'BloomVector',
  [Kind.Sketch]: 'Sketch',
};

const enum Field {
  /** 16 bits, like Kind. */
  Version = 8,
  Kind = 10,
  Length = 12,
  Parameters = 16,
}

export interface Saved {
  readonly parameters: readonly number[];
  readonly body: Uint8Array;
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

function checksumOf(saved: Uint8Array): number {
  return crc32(saved.subarray(0, -CHECKSUM_BYTES));
}

export function damaged(fault: string, cause?: unknown): PktError {
  return new PktError('EBADMSG', `the saved summary is damaged: ${fault}`, { cause });
}

export function encode(kind: Kind, parameters: number[], body: Uint8Array[]): Uint8Array {
  const bodyStart = Field.Parameters + parameters.length * 8;
  const length = body.reduce((sum, part) => sum + part.length, bodyStart + CHECKSUM_BYTES);
  const saved = allocateBytes(length);
  const view = viewOf(saved);
  textIn(saved).write(MAGIC, 0, MAGIC.length);
  view.setUint16(Field.Version, VERSION, true);
  view.setUint16(Field.Kind, kind, true);
  view.setUint32(Field.Length, length, true);
  parameters.forEach((value, index) => view.setFloat64(Field.Parameters + index * 8, value, true));
  let at = bodyStart;
  for (const part of body) {
    saved.set(part, at);
    at += part.length;
  }
  view.setUint32(at, checksumOf(saved), true);
  return saved;
}

function checkEnvelope(saved: Uint8Array, kind: Kind): void {
  const view = viewOf(saved);
  if (String.fromCharCode(...saved.subarray(0, MAGIC.length)) !== MAGIC) {
    throw new PktError('EBADMSG', `this is not a saved summary: it doesn't start with ${MAGIC}`);
  }
  if (saved.length < Field.Parameters) throw damaged('it ends in its header');
  const version = view.getUint16(Field.Version, true);
  if (version !== VERSION) {
    const message = `the summary was saved in format ${version}, and this reads ${VERSION}`;
    throw new PktError('EPROTO', `${message}; update @pkt/member`);
  }
  const length = view.getUint32(Field.Length, true);
  if (length !== saved.length) throw damaged(`it has ${saved.length} bytes instead of ${length}`);
  if (view.getUint32(length - CHECKSUM_BYTES, true) !== checksumOf(saved)) {
    throw damaged('its checksum is wrong');
  }
  const actual = CLASSES[view.getUint16(Field.Kind, true)];
  if (actual === undefined) throw damaged('it is of no known kind');
  if (actual !== CLASSES[kind]) {
    throw new PktError('EINVAL', `this is a saved ${actual}; read it with ${actual}.load()`);
  }
}

/** Checks all that the kinds have in common. */
export function decode(bytes: Uint8Array, kind: Kind, parameterCount: number): Saved {
  const saved = checkBytes('a saved summary', bytes);
  checkEnvelope(saved, kind);
  const bodyStart = Field.Parameters + parameterCount * 8;
  if (saved.length < bodyStart + CHECKSUM_BYTES) throw damaged('it ends in its parameters');
  return {
    parameters: Array.from({ length: parameterCount }, (_, index) =>
      viewOf(saved).getFloat64(Field.Parameters + index * 8, true),
    ),
    body: saved.subarray(bodyStart, -CHECKSUM_BYTES),
  };
}

/** Runs the checks that options get on saved parameters, where a bad value means damage. */
export function checkSaved<T>(check: () => T): T {
  try {
    return check();
  } catch (cause) {
    throw damaged((cause as Error).message, cause);
  }
}

export function checkBodyLength(body: Uint8Array, expected: number): void {
  if (body.length === expected) return;
  throw damaged(`its parameters call for ${expected} bytes of data, but it has ${body.length}`);
}
