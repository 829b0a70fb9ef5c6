const SIGNALS = { SIGINT: 130, SIGTERM: 143, SIGHUP: 129 } as const;

/** Turns the first Ctrl-C, or request to end, into an orderly stop. A second one ends the process. */
export class Interrupt implements Disposable {
  /** The exit status that a shell gives the signal, once there has been one. */
  status: number | undefined;
  readonly #controller = new AbortController();
  #firstAt = 0;

  constructor() {
    for (const name of Object.keys(SIGNALS)) process.on(name, this.#onSignal);
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  [Symbol.dispose](): void {
    for (const name of Object.keys(SIGNALS)) process.off(name, this.#onSignal);
  }

  readonly #onSignal = (name: keyof typeof SIGNALS): void => {
    // A wrapper such as npx passes on the Ctrl-C that the terminal has sent us already.
    const repeated = this.status !== undefined && performance.now() - this.#firstAt > 500;
    if (repeated) process.exit(SIGNALS[name]);
    if (this.status === undefined) this.#firstAt = performance.now();
    this.status ??= SIGNALS[name];
    this.#controller.abort();
  };
}
