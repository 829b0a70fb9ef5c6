// One thread of startWorkers(), as the thread that started it sees it.
import type { MessagePort, Worker, WorkerOptions } from 'node:worker_threads';
import { PktError } from '@pkt/mbuf';
import {
  emitProbe,
  launchWebWorker,
  node,
  Probe,
  reclaimThreadExcept,
  show,
} from '@pkt/mbuf/internal';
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
    if (node?.getBuiltinModule('node:fs').existsSync(file))
      return `import(${JSON.stringify(file.href)});`;
  } catch {
    // A CommonJS bundle has no URL.
  }
  return (await import('./embedded-thread.js')).program;
}

const threads = node?.getBuiltinModule('node:worker_threads');

/** A Worker, and how to listen for its exit code. */
type Started = [Worker, (listener: (code: number) => void) => void];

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
  #onJoin: (() => void) | undefined;

  constructor(
    script: string,
    distributor: Distributor,
    task: Omit<Assignment, 'name' | 'port'>,
    options: WorkerOptions,
  ) {
    const { port1, port2 } = new (threads?.MessageChannel ?? MessageChannel)();
    const assignment: Assignment = { ...task, name: distributor.name, port: port2 };
    this.#port = port1;
    const [worker, exited] =
      threads === undefined
        ? this.#startInBrowser(script, assignment, options)
        : this.#startInNode(script, assignment, options);
    this.worker = worker;
    const { threadId } = worker;
    emitProbe(Probe.ThreadLaunch, threadId, task.module);
    this.ended = new Promise((resolve) =>
      exited((code) => {
        this.#exitCode = code;
        emitProbe(Probe.ThreadExit, threadId, code);
        distributor.threadEnded(threadId);
        reclaimThreadExcept(threadId, () => false);
        resolve();
      }),
    );
    this.joined = new Promise((resolve, reject) => {
      if (threads === undefined) this.#onJoin = resolve;
      else port1.once('message', (message) => message === 'joined' && resolve());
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
    for (let next; (next = threads?.receiveMessageOnPort(this.#port)) !== undefined;) {
      this.#hear(next.message as LastWords);
    }
    const error = this.#thrown ?? this.#told;
    if (this.#exitCode === undefined) return error;
    const how = `its thread exited or was terminated, with code ${this.#exitCode}`;
    return error ?? new PktError('EOWNERDEAD', how);
  }

  #hear({ error, code }: LastWords): void {
    this.#told = code === undefined ? error : Object.assign(error as object, { code });
  }

  #startInNode(script: string, workerData: Assignment, options: WorkerOptions): Started {
    const transferList = [workerData.port];
    const worker = new threads!.Worker(script, {
      ...options,
      eval: true,
      workerData,
      transferList,
    });
    worker.on('error', (error) => (this.#thrown = error));
    return [worker, (listener) => void worker.once('exit', listener)];
  }

  /** An error doesn't end a Web Worker. We do, once we have heard it, so that it can't come too late. */
  #startInBrowser(script: string, assignment: Assignment, { name }: WorkerOptions): Started {
    const worker = launchWebWorker(script, assignment, { name, transfer: [assignment.port] });
    this.#port.addEventListener('message', (event) => {
      const message = (event as MessageEvent).data as LastWords | 'joined';
      if (message === 'joined') return this.#onJoin?.();
      if (this.#told === undefined) this.#hear(message);
      worker.terminate();
    });
    this.#port.start();
    worker.addEventListener('error', (event) => {
      if ('message' in event) return;
      const remedy = "allow blob: in worker-src of the page's Content-Security-Policy";
      this.#thrown = new PktError('EPERM', `the browser refused to start a Worker; ${remedy}`);
    });
    const exited = worker.ended.then(() => this.#port.close());
    return [worker as unknown as Worker, (listener) => void exited.then(() => listener(1))];
  }
}
