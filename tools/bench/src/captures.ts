// The captures that whole commands are timed on. The kernel makes them once, and they are kept.
import { existsSync, mkdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '@pkt/testing/process';
import { record, type RecordOptions } from '@pkt/testing/record';

const CACHE = join(root, 'node_modules/.cache/captures');

async function recorded(name: string, options: RecordOptions): Promise<string> {
  const path = join(CACHE, `${name}.pcap`);
  if (existsSync(path)) return path;
  mkdirSync(CACHE, { recursive: true });
  await record(`${path}.${process.pid}`, { flows: 8, network: 'both', ...options });
  renameSync(`${path}.${process.pid}`, path);
  return path;
}

/** 500 MB of wire-sized frames and their acknowledgements. */
export const bulkCapture = (): Promise<string> => recorded('bulk', { bytes: 465e6 });

/** 500 MB of frames of up to 64 KB, with unfinished checksums. */
export const offloadedCapture = (): Promise<string> =>
  recorded('offloaded', { bytes: 500e6, offloads: true });

/** Over 5 million packets, with at most 76 bytes of payload. */
export const smallPacketCapture = (): Promise<string> =>
  recorded('small', { bytes: 5e6 * 76, mss: 88 });

/** A tenth as many, so that a program can read all of it into one Buffer at little cost. */
export const shortCapture = (): Promise<string> => recorded('short', { bytes: 5e5 * 76, mss: 88 });
