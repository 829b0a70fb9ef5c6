const BRAND = Symbol.for('@pkt/mbuf PktError');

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

  /** Makes `instanceof` true of the errors of every copy of this package. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    if (typeof value !== 'object' || value === null) return false;
    if (this !== PktError) return Object.prototype.isPrototypeOf.call(this.prototype, value);
    if (BRAND in value) return true;
    // The first release has no brand.
    const isError = Object.prototype.toString.call(value) === '[object Error]';
    return isError && (value as Error).name === 'PktError' && 'code' in value;
  }
}

Object.defineProperty(PktError.prototype, BRAND, { value: true });
