// What the command must know of a kind of port. Each kind is one file, which names.ts loads on demand.
import type { InputPort, Mempool, OutputPort, PortStats } from '@pkt/mbuf';
import type { CaptureBlock, CaptureReader } from '@pkt/pcap';

export const LINK_TYPES = { ethernet: 1, ip: 101 } as const;

/** How a port is to be opened. */
export interface OpenRequest {
  readonly role: 'input' | 'output' | 'both';
  /** Where received packets come from. */
  readonly pool: Mempool;
  /** Gives up opening. */
  readonly signal: AbortSignal | undefined;
  /** False if the user has turned them off. */
  readonly offloads: boolean;
  /** For a capture: whether to leave out its secrets in writing, and who sees its blocks in reading. */
  readonly stripSecrets?: boolean;
  readonly onBlock?: (block: CaptureBlock) => void;
  /** The link type of the port at the other end, if that is known. */
  readonly linkType: number | undefined;
  /** The port at the other end, as it was named. */
  readonly far?: PortSpec;
  /** The port at the other end, if it is open already. An input is opened before its output. */
  readonly other: OpenPort | undefined;
  /**
   * With --queues, which one this is. Each is opened in a thread of its own, in turn, and finds in
   * `shared` what those before it put there: a name or a number that all must use.
   */
  readonly queue?: { index: number; count: number; shared: Record<string, unknown> };
}

/** What is known of a port once it is open. It is cloned between threads. */
export interface PortFacts {
  /** For people, such as `tap:pkt0`. */
  readonly label: string;
  /** For a capture's interface, and the JSON. */
  readonly name: string;
  /** Of the packets that it receives and takes. Undefined if they may be of any. */
  readonly linkType: number | undefined;
  /** The offloads that it takes, by the names of `@pkt/tap`. */
  readonly offloads?: readonly string[];
  /** Lines for standard error, such as that the link is down. */
  readonly hints?: readonly string[];
}

export interface OpenPort extends PortFacts {
  readonly port: InputPort | OutputPort;
  /** The same, if it is a capture that is being read. */
  readonly capture?: CaptureReader;
}

/** A port that has been named, and not yet opened. */
export interface PortSpec {
  /** The word before the colon, or `capture`. */
  readonly kind: string;
  /** As the user named it. */
  readonly label: string;
  /** Names a device that two ports can't share, such as `left` in `tap:left`. */
  readonly device?: string;
  /** Its link type, if the name tells that. */
  readonly linkType?: number;
  /** The longest packet that it carries well, if that is less than a device makes by default. */
  readonly longest?: number;
  /** What it means when it ends by itself, as in "tap:a was deleted". */
  readonly ending?: string;
  /** Whether each queue counts the `rxMissed` of the whole device, and not its own. */
  readonly sharesMissed?: boolean;
  open(request: OpenRequest): OpenPort | Promise<OpenPort>;
  /** Every packet that the port or the kernel dropped, by reason in camel case. */
  dropped(stats: PortStats): Record<string, number>;
}

/**
 * The default export of a kind's file. It opens nothing, and throws a UsageError for a bad name.
 * @param text - What follows the colon.
 */
export type PortKind = (text: string, kind: string) => PortSpec;
