// A capture file, or "-" for a standard stream.
import {
  type CaptureWriter,
  commentField,
  createCapture,
  type CreateCaptureOptions,
  openCapture,
} from '@pkt/pcap';
import { UsageError } from '../command.js';
import { LINK_TYPES, type PortFacts, type PortSpec } from './kind.js';

/** Describes live ports as a capture's interfaces, in the order of their packets' `port`. */
export function interfacesOf(
  ports: readonly PortFacts[],
): NonNullable<CreateCaptureOptions['like']> {
  const interfaces = ports.map(({ name, linkType = LINK_TYPES.ethernet }) => ({
    name,
    linkType,
    snapLength: 0,
  }));
  return { interfaces };
}

/** Ctrl-C ends the wait for a FIFO's reader, but must not give up a capture that has begun. */
export async function createOutput(
  path: string,
  like: CreateCaptureOptions['like'],
  signal: AbortSignal | undefined,
): Promise<CaptureWriter> {
  const opening = new AbortController();
  const giveUp = (): void => opening.abort(signal?.reason);
  signal?.throwIfAborted();
  signal?.addEventListener('abort', giveUp);
  try {
    return await createCapture(path, { like, signal: opening.signal });
  } finally {
    signal?.removeEventListener('abort', giveUp);
  }
}

export default function parse(path: string, kind: string): PortSpec {
  const facts = { label: path, name: path, linkType: undefined };
  return {
    kind,
    label: path,
    async open({ role, pool, signal, other }) {
      if (role === 'output') {
        const like = other && (other.capture ?? interfacesOf([other]));
        return { ...facts, port: await createOutput(path, like, signal) };
      }
      if (path === '-' && process.getBuiltinModule('node:tty').isatty(0)) {
        throw new UsageError('standard input is a terminal; pipe a capture in, or name a file');
      }
      const capture = await openCapture(path, { pool, signal });
      return { ...facts, port: capture, capture, keepApart: commentField() };
    },
    dropped: ({ txErrors }) => ({ oversizedPackets: txErrors }),
  };
}
