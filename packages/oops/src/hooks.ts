// Watching for errors without handling them: Node acts on each as it would without us.
import { errorMonitor, type EventEmitter } from 'node:events';
import type { Worker } from 'node:worker_threads';
import type { OopsCause } from './types.js';

/** Marks our listener, for other copies of this package too. */
const MARK = Symbol.for('@pkt/oops listener');
const REJECTION = 'unhandledRejection';
const emitter: EventEmitter = process;

/** `fatal` says that no handler will keep the thread running. */
export type Observer = (cause: OopsCause, error: unknown, fatal: boolean, worker?: number) => void;

export class Hooks {
  readonly #observe: Observer;
  readonly #workers = new Map<Worker, () => void>();
  readonly #listeners: Record<string, Parameters<EventEmitter['on']>[1]>;
  readonly #onRejection = Object.assign(
    (reason: unknown): void => this.#observe('unhandled-rejection', reason, false),
    { [MARK]: true },
  );

  constructor(observe: Observer) {
    this.#observe = observe;
    this.#listeners = {
      uncaughtExceptionMonitor: (error: unknown, origin: string) => {
        const handled =
          process.listenerCount('uncaughtException') > 0 ||
          process.hasUncaughtExceptionCaptureCallback();
        observe(
          origin === REJECTION ? 'unhandled-rejection' : 'uncaught-exception',
          error,
          !handled,
        );
      },
      worker: (worker: Worker) => this.watch(worker),
      newListener: (event: unknown, listener: object) => {
        if (event === REJECTION && !(MARK in listener)) this.#followRejections(true);
      },
      removeListener: (event: unknown) => {
        if (event === REJECTION) this.#followRejections(this.#applicationListens());
      },
    };
    for (const [event, listener] of Object.entries(this.#listeners)) emitter.on(event, listener);
    this.#followRejections(this.#applicationListens());
  }

  watch(worker: Worker): void {
    // A Worker that has ended has no id.
    const { threadId } = worker;
    if (threadId < 0 || this.#workers.has(worker)) return;
    const onError = (error: unknown): void => this.#observe('worker-error', error, false, threadId);
    const release = (): void => {
      (worker as EventEmitter).off(errorMonitor, onError).off('exit', release);
      this.#workers.delete(worker);
    };
    (worker as EventEmitter).on(errorMonitor, onError).on('exit', release);
    this.#workers.set(worker, release);
  }

  remove(): void {
    for (const [event, listener] of Object.entries(this.#listeners)) emitter.off(event, listener);
    this.#followRejections(false);
    for (const release of this.#workers.values()) release();
  }

  #applicationListens(): boolean {
    return emitter.listeners(REJECTION).some((listener) => !(MARK in listener));
  }

  /**
   * Any listener makes Node take a rejection as handled, so ours is there only beside one of the
   * application's. Without one, the rejection reaches the monitor.
   */
  #followRejections(on: boolean): void {
    if (on === emitter.listeners(REJECTION).includes(this.#onRejection)) return;
    if (on) emitter.prependListener(REJECTION, this.#onRejection);
    else emitter.off(REJECTION, this.#onRejection);
  }
}
