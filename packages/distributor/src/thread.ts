// One thread of startWorkers(), as the thread that started it sees it.
import { existsSync } from 'node:fs';
import {
  MessageChannel,
  type MessagePort,
  receiveMessageOnPort,
  Worker,
  type WorkerOptions,
} from 'node:worker_threads';
import { PktError } from '@pkt/mbuf';
import { emitProbe, Probe, reclaimThreadExcept, show } from '@pkt/mbuf/internal';
import type { Assignment, LastWords } from './distributor-thread.js';
import { type Distributor, messageOf } from './distributor.js';

/**
 * The script that each thread evaluates. As installed, it imports our file, so that the thread has
 * one core, the one that the user's module imports too. A bundler leaves that file behind, and then
 * the script is a copy of it with all that it needs.
 */
export async function threadScript(): Promise<string> {
  try {
    // Bundlers would take `new URL(name, import.meta.url)` for an asset to copy.
    const here = import.meta.url;
    const file = new URL('distributor-thread.js', here);
    if (existsSync(file)) return `import(${JSON.stringify(file.href)});`;
  } catch {
    // A CommonJS bundle has no URL.
  }
  return (await import('./embedded-thread.js')).program;
}

export class Thread {
  readonly worker: Worker;
  /** Rejects if the thread ends before it has joined. */
  readonly joined: Promise<void>;
  /** Resolves once the thread has ended and all that it left is taken back. */
  readonly ended: Promise<void>;
  readonly #port: MessagePort;
  /** Its error, from the Worker's event and from the port. */
  #thrown: unknown;
  #told: unknown;
  #exitCode: number | undefined;

  constructor(
    script: string,
    distributor: Distributor,
    task: Omit<Assignment, 'name' | 'port'>,
    options: WorkerOptions,
  ) {
    const { port1, port2 } = new MessageChannel();
    const workerData: Assignment = { ...task, name: distributor.name, port: port2 };
    this.#port = port1;
    this.worker = new Worker(script, {
      ...options,
      eval: true,
      workerData,
      transferList: [port2],
    });
    const { threadId } = this.worker;
    emitProbe(Probe.ThreadLaunch, threadId, task.module);
    this.worker.on('error', (error) => (this.#thrown = error));
    this.ended = new Promise((resolve) => {
      this.worker.once('exit', (code) => {
        this.#exitCode = code;
        emitProbe(Probe.ThreadExit, threadId, code);
        distributor.threadEnded(threadId);
        reclaimThreadExcept(threadId, () => false);
        resolve();
      });
    });
    this.joined = new Promise((resolve, reject) => {
      port1.once('message', (message) => message === 'joined' && resolve());
      void this.ended.then(() => {
        const { cause } = this;
        const message = `worker ${task.worker} cannot load ${show(task.module)}`;
        reject(new PktError('ENOEXEC', `${message}: ${messageOf(cause)}`, { cause }));
      });
    });
  }

  /** Why the thread ended, as far as is known yet. */
  get cause(): unknown {
    // The module may have survived earlier errors with a handler of its own.
    for (let next; (next = receiveMessageOnPort(this.#port)) !== undefined;) {
      const { error, code } = next.message as LastWords;
      this.#told = code === undefined ? error : Object.assign(error as object, { code });
    }
    const error = this.#thrown ?? this.#told;
    if (this.#exitCode === undefined) return error;
    const how = `its thread exited or was terminated, with code ${this.#exitCode}`;
    return error ?? new PktError('EOWNERDEAD', how);
  }
}
