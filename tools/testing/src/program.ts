// Running a test's function as a program of its own, for state that lasts as long as a process.
import type { SpawnSyncOptions } from 'node:child_process';
import { deserialize } from 'node:v8';
import { output } from './process.js';

/** It is sent as source text, so it can use only globals and its arguments. */
export type Body = (library: never, input: never) => unknown;

export interface Programs {
  /** The arguments that make `node` run `body`. `input` travels as JSON. */
  args(body: Body, input?: unknown): string[];
  /** What `body` returns or resolves to. Its process must succeed and print nothing itself. */
  result(body: Body, input?: unknown, options?: SpawnSyncOptions): unknown;
}

const PRINT_RESULT = `.then((value) =>
  process.stdout.write(require('node:v8').serialize(value).toString('base64')))`;

/**
 * Each body gets one object with the exports of all `modules`, as the file `from` resolves them,
 * Node's `once` and `parentPort`, and `thread(body, input)`, which starts a Worker in the same way.
 */
export function programs(from: string, modules: string[]): Programs {
  const launch = `function launch(body, input) {
    const require = process.getBuiltinModule('node:module').createRequire(${JSON.stringify(from)});
    const { once } = require('node:events');
    const { parentPort, Worker } = require('node:worker_threads');
    const thread = (body, input) => new Worker(
      '(' + launch + ')(' + body + ', require("node:worker_threads").workerData)',
      { eval: true, workerData: input },
    );
    return body(Object.assign({ once, parentPort, thread }, ...${JSON.stringify(modules)}.map(require)), input);
  }`;
  const call = (body: Body, input: unknown): string =>
    `(${launch})(${String(body)}, ${JSON.stringify(input)})`;
  return {
    args: (body, input) => ['-e', call(body, input)],
    result(body, input, options) {
      const source = `Promise.resolve(${call(body, input)})${PRINT_RESULT}`;
      const printed = output(process.execPath, ['-e', source], options);
      return deserialize(Buffer.from(printed, 'base64')) as unknown;
    },
  };
}
