import { once } from 'node:events';
import { types } from 'node:util';
import { Worker } from 'node:worker_threads';
import { PktError } from '@pkt/mbuf';
import { invalid, show } from '@pkt/mbuf/internal';
import { BUILT_IN, REPLACEABLE } from './built-in.js';
import { errorOf, failureOf } from './failure.js';
import { encode } from './json.js';
import { Mailbox } from './mailbox.js';
import type { Settings, Started, ToHandler, ToServer } from './messages.js';
import { settingsOf, type TelemetryOptions } from './options.js';
import { Limit } from './protocol.js';
import { Registry, SERVER } from './registry.js';

/** Nanoseconds. The server's thread runs nothing that could keep it for long. */
const SERVER_PATIENCE = 30e9;

/**
 * Answers a command with a plain value, or a promise of one. `params` is all that follows the
 * request's first comma, or undefined if that is nothing.
 * @public
 */
export type TelemetryHandler = (params: string | undefined) => unknown;

/**
 * A `Metrics` of `@pkt/metrics`, described so that this package's types don't need that one.
 * @public
 */
export interface ExposableMetrics {
  /** The name under which it is shown. */
  readonly name: string;
  /** The memory that it is in, if that isn't the heap. */
  readonly memory: Uint8Array | undefined;
  /** Its values. */
  samples(): unknown[];
}

function checkCommand(command: string, help: string, handler: TelemetryHandler): void {
  const valid = typeof command === 'string' && /^\/[\w/]*$/.test(command);
  if (!valid || command.length > Limit.CommandLength) {
    const expected = `a slash and up to ${Limit.CommandLength - 1} letters, digits, _ or /`;
    throw invalid('command', expected, command);
  }
  if (typeof help !== 'string' || Buffer.byteLength(help) > Limit.HelpBytes) {
    throw invalid('help', `text of at most ${Limit.HelpBytes} bytes`, help);
  }
  if (typeof handler !== 'function') throw invalid('handler', 'a function', handler);
  if (BUILT_IN.has(command) && !REPLACEABLE.test(command)) {
    throw new PktError('EEXIST', `the command ${show(command)} is built in; choose another name`);
  }
}

function nameOf(metrics: ExposableMetrics): string {
  if (typeof metrics?.samples === 'function') return metrics.name;
  throw invalid('metrics', 'a Metrics', metrics);
}

async function startThread(workerData: Settings): Promise<Worker> {
  // The program's own options, such as --input-type and --inspect-brk, are not for this thread.
  const options = { workerData, execArgv: [], name: 'telemetry' };
  const worker = new Worker(new URL('./telemetry-thread.js', import.meta.url), options);
  const [{ failure }] = (await once(worker, 'message').catch((cause: unknown) => {
    const what = `cannot start the telemetry thread: ${failureOf(cause).message}`;
    const remedy = 'a bundle needs @pkt/telemetry/thread beside it, as telemetry-thread.js';
    throw new PktError('ENOEXEC', `${what}; ${remedy}`, { cause });
  })) as [Started];
  if (failure === undefined) return worker;
  await worker.terminate();
  throw errorOf(failure);
}

/**
 * A server for DPDK's telemetry clients and for Prometheus. It has a thread of its own, which never
 * keeps the process alive, and ends with the thread that started it.
 * @public
 */
export class Telemetry {
  /** The name by which other threads find it. */
  readonly name: string;
  /** The socket's file, or undefined if there is none. */
  readonly path: string | undefined;
  /** What Prometheus scrapes, or undefined if that is off. */
  readonly prometheusUrl: string | undefined;
  readonly #registry: Registry;
  readonly #handlers = new Map<string, TelemetryHandler>();
  #openMailbox: Mailbox<ToHandler, ToServer> | undefined;
  #closing: Promise<void> | undefined;

  private constructor(registry: Registry) {
    this.#registry = registry;
    this.name = registry.name;
    this.path = registry.path;
    this.prometheusUrl = registry.url;
  }

  /**
   * Starts a server. If a live one has the socket's path, this takes the next: `:1`, `:2` and so on.
   * @throws `EEXIST` if the name is taken, `EADDRINUSE` if the Prometheus port is.
   */
  static async start(options: TelemetryOptions = {}): Promise<Telemetry> {
    const settings = settingsOf(options);
    const registry = Registry.create(options.name);
    try {
      const worker = await startThread({ ...settings, name: registry.name });
      worker.on('error', (error) => {
        registry.close();
        process.emitWarning(`telemetry has stopped: ${failureOf(error).message}`);
      });
      worker.unref();
      return new Telemetry(registry);
    } catch (error) {
      registry.close();
      throw error;
    }
  }

  /**
   * Finds a server that any thread started, to register this thread's commands with it.
   * @throws `ENOENT` if there is none.
   */
  static lookup(name: string): Telemetry {
    const registry = Registry.lookup(name);
    if (registry.id !== 0) return new Telemetry(registry);
    throw new PktError('ENOENT', `the telemetry server ${show(name)} is still starting; await it`);
  }

  /**
   * Adds a command, whose handler runs on this thread's event loop. It lasts as long as the thread.
   * @param command - Such as `/app/flows`: up to 55 letters, digits, `_` and `/`.
   * @param help - What `/help` says of it, in up to 255 bytes.
   * @throws `EEXIST` if any thread has registered it, or it is built in, `ENOSPC` past 256.
   */
  register(command: string, help: string, handler: TelemetryHandler): void {
    checkCommand(command, help, handler);
    this.#registry.add({ name: command, help, mailbox: this.#mailbox().number });
    this.#handlers.set(command, handler);
  }

  /** Removes a command that any thread registered. False if there is none. */
  unregister(command: string): boolean {
    this.#handlers.delete(command);
    return this.#registry.remove(command);
  }

  /**
   * Shows a table of metrics under `/metrics/values` and to Prometheus, until its memory is freed
   * or unmapped. The server's thread reads it directly, however busy this one is.
   * @throws `EINVAL` if it is in memory that threads can't share.
   */
  async expose(metrics: ExposableMetrics): Promise<void> {
    const [name, { memory }] = [nameOf(metrics), metrics];
    if (memory !== undefined && !types.isSharedArrayBuffer(memory.buffer)) {
      const what = `the server's thread cannot read the memory of the metrics ${show(name)}`;
      throw new PktError('EINVAL', `${what}; keep them in the heap or a SharedArrayBuffer`);
    }
    await this.#ask({ kind: 'expose', name, memory });
  }

  /** Stops showing a table. False if it wasn't shown. */
  async unexpose(metrics: ExposableMetrics): Promise<boolean> {
    return this.#ask({ kind: 'unexpose', name: nameOf(metrics) });
  }

  /** Stops the server for all threads, and removes its socket. Closing again does nothing. */
  close(): Promise<void> {
    return (this.#closing ??= this.#stop());
  }

  /** Closes it at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #stop(): Promise<void> {
    Registry.sweep();
    if (!this.#registry.closed) {
      const stopped = this.#ask({ kind: 'close' });
      this.#registry.close();
      await stopped;
    }
    this.#openMailbox?.close();
    this.#handlers.clear();
  }

  #mailbox(): Mailbox<ToHandler, ToServer> {
    Registry.sweep();
    // Reading the id refuses a server that is closed.
    const { id } = this.#registry;
    return (this.#openMailbox ??= new Mailbox(
      id,
      this.#registry.newMailboxNumber(),
      async ({ command, params, limit }) =>
        encode(await this.#handlers.get(command)?.(params), limit),
    ));
  }

  #ask<Result>(request: ToServer): Promise<Result> {
    return this.#mailbox().call(SERVER, request, SERVER_PATIENCE, 'the telemetry server');
  }
}
