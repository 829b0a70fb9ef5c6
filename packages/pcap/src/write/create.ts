import { checkBoolean, checkChoice, checkOptions, checkSignal, invalid } from '@pkt/mbuf/internal';
import type { SectionBlock } from '../format/block-types.js';
import { encodeSection } from '../format/blocks.js';
import {
  type CaptureFormat,
  type CaptureInterface,
  checkInterfaces,
} from '../format/interfaces.js';
import { checkPrecision } from '../format/interfaces.js';
import type { CapturePrecision } from '../format/time.js';
import type { Sink } from '../io/chunks.js';
import { failure } from '../io/errors.js';
import { identityAt, openSink } from '../io/node/sink.js';
import { type Place, placeOf } from '../io/node/system.js';
import { type CaptureDestination, gzipped, namesOf, objectSink } from '../io/sink.js';
import { origins } from '../read/origin.js';
import { type CaptureWriter, WriterPort } from './port.js';
import { checkApart, type Settings, Writer } from './writer.js';

/**
 * How to write a capture.
 * @public
 */
export interface CreateCaptureOptions {
  /**
   * The reader that the packets come from, whose interfaces, sections, secrets and other blocks are
   * then copied, or a description of their interfaces, by `port`. Without it, each port gets a
   * nameless interface.
   */
  like?: {
    readonly interfaces: readonly CaptureInterface[];
    readonly format?: CaptureFormat;
  };
  /** By default what the extension says, or else the format of `like`, or else `pcapng`. */
  format?: CaptureFormat;
  /** Whether to gzip it. By default, whether the name ends in `.gz`. */
  compressed?: boolean;
  /** By default that of each interface, but `nanoseconds` where pcapng is written as pcap. */
  precision?: CapturePrecision;
  /**
   * A promise that the packets of `like` all come, in order and as they were. The blocks and options
   * that pcapng forbids an editor to copy are then kept, and so is the snap length in a pipe.
   */
  unchanged?: boolean;
  /** Whether to leave out decryption secrets. Default false. */
  stripSecrets?: boolean;
  /** What to say in the first section's header, such as the file's comments, over what `like` says. */
  section?: Omit<SectionBlock, 'kind'>;
  /** Ends the wait for a FIFO's reader, and later does what `abort` does. */
  signal?: AbortSignal;
}

function formatOf(name: string): CaptureFormat | undefined {
  if (/\.(pcap|cap|dmp)(\.gz)?$/i.test(name)) return 'pcap';
  return /\.(pcapng|ntar)(\.gz)?$/i.test(name) ? 'pcapng' : undefined;
}

function settingsOf(
  { name, label }: Pick<Place, 'name' | 'label'>,
  options: CreateCaptureOptions,
): Settings {
  const { like, section, signal } = options;
  const described = like === undefined || origins.has(like) ? undefined : like;
  if (described !== undefined) checkInterfaces(described?.interfaces);
  const format = options.format ?? formatOf(name) ?? described?.format;
  if (format !== undefined) checkChoice('format', format, ['pcap', 'pcapng']);
  checkPrecision(options.precision);
  if (section !== undefined) {
    if (typeof section !== 'object') throw invalid('section', 'an object', section);
    encodeSection({ ...section, kind: 'section' }, false);
  }
  // pcap has one unit, which must also do for the interfaces that are yet to come.
  const merges = format === 'pcap' && described?.format === 'pcapng';
  return {
    ...{ name, label, format, section, signal },
    precision: options.precision ?? (merges ? 'nanoseconds' : undefined),
    interfaces: described?.interfaces,
    stripSecrets: checkBoolean('stripSecrets', options.stripSecrets ?? false),
  };
}

async function sinkOf(
  destination: CaptureDestination,
  place: Place | undefined,
  { like, signal }: CreateCaptureOptions,
): Promise<{ sink: Sink; identity?: string }> {
  if (place === undefined) return { sink: objectSink(destination) };
  try {
    const identity = identityAt(place);
    checkApart(like && origins.get(like), identity, place.label);
    return { sink: await openSink(place, signal), identity };
  } catch (error) {
    signal?.throwIfAborted();
    throw failure(`write ${place.label}`, error);
  }
}

/**
 * Starts a pcap or pcapng capture.
 * @throws `EINVAL` if the destination is the file that `like` reads, or the system's code, such as
 * `EACCES`.
 * @public
 */
export async function createCapture(
  destination: CaptureDestination,
  options: CreateCaptureOptions = {},
): Promise<CaptureWriter> {
  checkOptions('createCapture', options, [
    ...(['like', 'format', 'compressed', 'precision', 'unchanged'] as const),
    ...(['stripSecrets', 'section', 'signal'] as const),
  ]);
  checkSignal(options.signal)?.throwIfAborted();
  const place = placeOf(destination, 1);
  const settings = settingsOf(place ?? namesOf(destination), options);
  const compressed = checkBoolean('compressed', options.compressed ?? /\.gz$/i.test(settings.name));
  const unchanged = checkBoolean('unchanged', options.unchanged ?? false);
  const { sink, identity } = await sinkOf(destination, place, options);
  let writer: Writer | undefined;
  try {
    options.signal?.throwIfAborted();
    writer = new Writer(compressed ? gzipped(sink) : sink, identity, settings);
    if (options.like !== undefined) writer.follow(options.like, { unchanged });
    return new WriterPort(writer);
  } catch (error) {
    await (writer ?? sink).abort();
    throw error;
  }
}
