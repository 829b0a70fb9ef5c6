/**
 * What every package throws for misuse and failed set-up. Overload and odd packets never throw.
 * @public
 */
export class PktError extends Error {
  /** The errno name that DPDK or the system gives this failure, such as `EINVAL`. */
  readonly code: string;

  /** Makes an error whose message names the value at fault and the remedy. */
  constructor(code: string, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.name = 'PktError';
    this.code = code;
  }
}
