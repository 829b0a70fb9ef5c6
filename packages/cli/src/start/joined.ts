// Runs dist/joined, and keeps what V8 compiled of it.
import type { Script } from 'node:vm';
import type { CodeCache, Kept } from './cache.js';
import { deferThreads } from './threads.js';

const { readFileSync, realpathSync } = process.getBuiltinModule('node:fs');
const { join } = process.getBuiltinModule('node:path');
const vm = process.getBuiltinModule('node:vm');

type Wrapper = (
  exports: object,
  require: (id: string) => unknown,
  installedUrl: (name: string, file: string) => string,
) => void;

export class Joined {
  readonly #folder: string;
  readonly #cache: CodeCache;
  readonly #kept: Kept;
  readonly #loaded = new Map<string, { script: Script; exports: object }>();
  /** V8's flags when the first file had to be compiled from its text. Code holds for those alone. */
  #flags: number | undefined;

  constructor(root: string, cache: CodeCache, kept: Kept) {
    this.#folder = join(root, 'dist/joined');
    this.#cache = cache;
    this.#kept = kept;
  }

  run(): void {
    deferThreads();
    process.on('exit', (status) => status === 0 && this.#keep());
    this.#require('./main.cjs');
  }

  /** `id` is a file beside the importer, a built-in module, or `LIBRARY>PACKAGE`. */
  readonly #require = (id: string): unknown => {
    if (id.startsWith('./')) return this.#loaded.get(id)?.exports ?? this.#load(id);
    if (!id.includes('>')) return process.getBuiltinModule(id);
    const [library, name] = id.split('>');
    const { createRequire } = process.getBuiltinModule('node:module');
    return createRequire(this.#installedUrl(library, 'package.json'))(name);
  };

  readonly #installedUrl = (library: string, file: string): string => {
    const path = realpathSync(join(this.#kept.installed.folders[library], file));
    return process.getBuiltinModule('node:url').pathToFileURL(path).href;
  };

  #load(id: string): object {
    const filename = this.#folder + id.slice(1);
    const text = `(function (exports, require, installedUrl) {${readFileSync(filename, 'utf8')}\n})`;
    const script = new vm.Script(text, { filename, cachedData: this.#kept.code.get(id) });
    if (script.cachedDataRejected !== false) this.#flags ??= flagsNow();
    const exports = {};
    this.#loaded.set(id, { script, exports });
    (script.runInThisContext() as Wrapper)(exports, this.#require, this.#installedUrl);
    return exports;
  }

  /** At the end of a run that went well, when all that such a run needs has been compiled. */
  #keep(): void {
    if (this.#flags === undefined || this.#flags !== flagsNow()) return;
    for (const [id, { script }] of this.#loaded) this.#kept.code.set(id, script.createCachedData());
    this.#cache.write(this.#kept);
  }
}

function flagsNow(): number {
  return process.getBuiltinModule('node:v8').cachedDataVersionTag();
}
