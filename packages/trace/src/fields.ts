// Each type of field: how it is declared in CTF, written and read. All are little-endian, unpadded.
import { checkBytes, invalid, views } from '@pkt/mbuf/internal';
import { Limit } from './layout.js';
import type { FieldType } from './types.js';

const { data, u8, buffer } = views;

/** Writes a value into the heap, and returns the address after it. `label` is for errors. */
export type Put = (at: number, value: unknown, label: string) => number;

interface Codec {
  readonly ctf: string;
  /** Its bytes, or how to find them in an event. */
  readonly size: number | ((bytes: Buffer, at: number) => number);
  readonly put: Put;
  readonly get: (bytes: Buffer, at: number, end: number) => number | bigint | string | Uint8Array;
}

function refuse(label: string, expected: string, value: unknown): never {
  throw invalid(label, expected, value);
}

function number(value: unknown, label: string): number {
  return typeof value === 'number' ? value : refuse(label, 'a number', value);
}

const put8: Put = (at, value, label) => {
  u8[at] = number(value, label);
  return at + 1;
};

const put16: Put = (at, value, label) => {
  data.setInt16(at, number(value, label), true);
  return at + 2;
};

const put32: Put = (at, value, label) => {
  data.setInt32(at, number(value, label), true);
  return at + 4;
};

const put64: Put = (at, value, label) => {
  if (typeof value === 'number') {
    data.setInt32(at, value, true);
    data.setInt32(at + 4, Math.floor(Math.trunc(value) / 2 ** 32), true);
  } else if (typeof value === 'bigint') data.setBigInt64(at, value, true);
  else refuse(label, 'a number or a bigint', value);
  return at + 8;
};

const putFloat: Put = (at, value, label) => {
  data.setFloat32(at, number(value, label), true);
  return at + 4;
};

const putDouble: Put = (at, value, label) => {
  data.setFloat64(at, number(value, label), true);
  return at + 8;
};

/** A CTF string ends at its first zero, so text that holds one is cut there. */
const putString: Put = (at, value, label) => {
  if (typeof value !== 'string') refuse(label, 'a string', value);
  u8[at + buffer.write(value, at, Limit.ValueBytes)] = 0;
  let end = at;
  while (u8[end] !== 0) end++;
  return end + 1;
};

const putBlob: Put = (at, value, label) => {
  const bytes = checkBytes(label, value as Uint8Array);
  const length = Math.min(bytes.length, Limit.ValueBytes);
  u8[at] = length;
  for (let index = 0; index < length; index++) u8[at + 1 + index] = bytes[index];
  return at + 1 + length;
};

function integer(size: 1 | 2 | 4 | 8, signed: boolean, put: Put, base: number = 10): Codec {
  return {
    ctf: `integer { size = ${size * 8}; align = 8; signed = ${signed}; base = ${base}; }`,
    size,
    put,
    get(bytes, at) {
      if (size === 8) return signed ? bytes.readBigInt64LE(at) : bytes.readBigUInt64LE(at);
      return signed ? bytes.readIntLE(at, size) : bytes.readUIntLE(at, size);
    },
  };
}

/** A size is NaN for a value that the bytes don't hold whole. */
export const CODECS: Readonly<Record<FieldType, Codec>> = {
  u8: integer(1, false, put8),
  u16: integer(2, false, put16),
  u32: integer(4, false, put32),
  u64: integer(8, false, put64),
  i8: integer(1, true, put8),
  i16: integer(2, true, put16),
  i32: integer(4, true, put32),
  i64: integer(8, true, put64),
  pointer: integer(8, false, put64, 16),
  f32: {
    ctf: 'floating_point { exp_dig = 8; mant_dig = 24; align = 8; }',
    size: 4,
    put: putFloat,
    get: (bytes, at) => bytes.readFloatLE(at),
  },
  f64: {
    ctf: 'floating_point { exp_dig = 11; mant_dig = 53; align = 8; }',
    size: 8,
    put: putDouble,
    get: (bytes, at) => bytes.readDoubleLE(at),
  },
  string: {
    ctf: 'string { encoding = UTF8; }',
    size: (bytes, at) => (bytes.indexOf(0, at) + 1 || NaN) - at,
    put: putString,
    get: (bytes, at, end) => bytes.toString('utf8', at, end - 1),
  },
  blob: {
    // Of one byte: an event declares a sequence of them.
    ctf: integer(1, false, put8, 16).ctf,
    size: (bytes, at) => 1 + bytes[at],
    put: putBlob,
    get: (bytes, at, end) => new Uint8Array(bytes.subarray(at + 1, end)),
  },
};

export const FIELD_TYPES = Object.keys(CODECS) as FieldType[];
