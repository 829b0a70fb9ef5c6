// A capture file, or "-" for a standard stream.
import {
  type CaptureWriter,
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
  options: CreateCaptureOptions,
  signal: AbortSignal | undefined,
): Promise<CaptureWriter> {
  const opening = new AbortController();
  const giveUp = (): void => opening.abort(signal?.reason);
  signal?.throwIfAborted();
  signal?.addEventListener('abort', giveUp);
  try {
    return await createCapture(path, { ...options, signal: opening.signal });
  } finally {
    signal?.removeEventListener('abort', giveUp);
  }
}

export default function parse(path: string, kind: string): PortSpec {
  const facts = { label: path, name: path, linkType: undefined };
  return {
    kind,
    label: path,
    async open({ role, pool, signal, other, stripSecrets, onBlock }) {
      if (role === 'output') {
        // The pipeline tells the writer of a capture that is read, and whether any stage changes it.
        const like = other && !other.capture ? interfacesOf([other]) : undefined;
        const hints = /\.(zst|lz4|xz|bz2)$/i.test(path)
          ? [`${path} won't be compressed: only a name that ends in .gz is.`]
          : [];
        return { ...facts, hints, port: await createOutput(path, { like, stripSecrets }, signal) };
      }
      if (path === '-' && process.getBuiltinModule('node:tty').isatty(0)) {
        throw new UsageError('standard input is a terminal; pipe a capture in, or name a file');
      }
      const capture = await openCapture(path, { pool, onBlock, signal });
      return { ...facts, port: capture, capture };
    },
    dropped: ({ txErrors }) => ({ oversizedPackets: txErrors }),
  };
}
