// The blocks of a pcapng file that are neither packets nor interfaces, as users see them.
import type { CaptureOption } from './options.js';

/**
 * What most blocks may have.
 * @public
 */
export interface AnnotatedBlock {
  /** Each of up to 65,535 bytes. */
  readonly comments?: readonly string[];
  /** The options that have no property of their own. */
  readonly options?: readonly CaptureOption[];
}

/**
 * The header of a section. Its comments are those that Wireshark shows for the file.
 * @public
 */
export interface SectionBlock extends AnnotatedBlock {
  /** Tells it from the other blocks. */
  readonly kind: 'section';
  /** The machine on which it was captured. */
  readonly hardware?: string;
  /** That machine's operating system. */
  readonly os?: string;
  /** The program that wrote it. */
  readonly application?: string;
}

/**
 * The names of addresses.
 * @public
 */
export interface NamesBlock extends AnnotatedBlock {
  /** Tells it from the other blocks. */
  readonly kind: 'names';
  /** An address is IPv4, IPv6, or an EUI-48 or EUI-64 with dashes, such as `02-00-00-00-00-01`. */
  readonly records: readonly { readonly address: string; readonly names: readonly string[] }[];
}

/**
 * What an interface had counted at some time. Times are nanoseconds since 1970.
 * @public
 */
export interface StatisticsBlock extends AnnotatedBlock {
  /** Tells it from the other blocks. */
  readonly kind: 'statistics';
  /** The interface, as in a packet. */
  readonly port: number;
  /** When it was counted. */
  readonly timestamp: bigint;
  /** When the capture began. */
  readonly start?: bigint;
  /** When it ended. */
  readonly end?: bigint;
  /** Packets that the interface received. */
  readonly received?: bigint;
  /** Packets that the interface dropped. */
  readonly dropped?: bigint;
  /** Packets that the filter accepted. */
  readonly accepted?: bigint;
  /** Packets that the operating system dropped. */
  readonly osDropped?: bigint;
  /** Packets that reached the capturing program. */
  readonly delivered?: bigint;
}

/**
 * Keys with which Wireshark decrypts the packets that follow.
 * @public
 */
export interface SecretsBlock extends AnnotatedBlock {
  /** Tells it from the other blocks. */
  readonly kind: 'secrets';
  /** A name, or the specification's number for any other. `tls` serves QUIC too. */
  readonly format: 'tls' | 'ssh' | 'wireguard' | 'zigbee-nwk' | 'zigbee-aps' | 'opcua' | number;
  /** For `tls`, the text of an `SSLKEYLOGFILE`. */
  readonly data: Uint8Array;
}

/**
 * A vendor's own block.
 * @public
 */
export interface CustomBlock {
  /** Tells it from the other blocks. */
  readonly kind: 'custom';
  /** The vendor's Private Enterprise Number. */
  readonly enterprise: number;
  /** The rest of the block. When it is read, it has its padding and any options. */
  readonly data: Uint8Array;
  /** Whether a program that edits the file may copy it. Default true. */
  readonly copy?: boolean;
}

/**
 * A block of any other type, or one whose content is damaged or past a limit.
 * @public
 */
export interface UnknownBlock {
  /** Tells it from the other blocks. */
  readonly kind: 'unknown';
  /** Its number in the pcapng specification. */
  readonly type: number;
  /** Its body, in the byte order of its section. */
  readonly data: Uint8Array;
  /** When it is read, whether that order is big-endian. */
  readonly bigEndian?: boolean;
}

/**
 * A pcapng block that is neither a packet nor an interface.
 * @public
 */
export type CaptureBlock =
  SectionBlock | NamesBlock | StatisticsBlock | SecretsBlock | CustomBlock | UnknownBlock;
