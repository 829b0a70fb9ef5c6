// What passes between the server's thread and the others.
import type { Failure } from './failure.js';

/** The server thread's workerData. */
export interface Settings {
  readonly name: string;
  readonly version: string;
  readonly socket: { directory: string; type: 'seqpacket' | 'stream' } | undefined;
  readonly prometheus: { port: number; host: string } | undefined;
  readonly timeout: number;
  readonly maxOutputLength: number;
  readonly params: string[];
  readonly appParams: string[];
}

/** Its one message to its parent. */
export type Started = { readonly failure?: Failure };

export type ToServer =
  | { readonly kind: 'expose'; readonly name: string; readonly memory: Uint8Array | undefined }
  | { readonly kind: 'unexpose'; readonly name: string }
  | { readonly kind: 'close' };

/** Its answer is the value as JSON. */
export interface ToHandler {
  readonly command: string;
  readonly params: string | undefined;
  readonly limit: number;
}
