// The files in which compiled code is kept. V8 trusts such code blindly, so a file is read only if
// nobody else could have written it, and nothing has since. It is safe to delete them at any time.
import type { Installed } from './installed.js';

const fs = process.getBuiltinModule('node:fs');
const { dirname, isAbsolute, join } = process.getBuiltinModule('node:path');

const MAGIC = 'pkt code 1\n';
const SUFFIX = '.code';
/** Each command has one for each installation and Node. The oldest beyond this are removed. */
const MOST_FILES = 24;
/** A finished file's mtime, in seconds. Any later write changes it. */
const SEAL = 1_000_000_000;
const OTHERS_BITS = 0o077;

export interface Kept {
  readonly installed: Installed;
  /** V8's data, by the name of the file in dist/joined. */
  readonly code: Map<string, Buffer>;
}

/** The line of JSON after the magic. The code follows, in the order of `lengths`. */
interface Header {
  readonly owner: string;
  readonly installed: Installed;
  readonly lengths: Record<string, number>;
}

function isPrivate({ uid, mode }: { uid: number; mode: number }): boolean {
  return uid === process.geteuid?.() && (mode & OTHERS_BITS) === 0;
}

/** Only within a folder of the user's own: under sudo, HOME may be somebody else's. */
function makeFolder(path: string, parents: number): void {
  const parent = dirname(path);
  if (parents > 0 && !fs.existsSync(parent)) makeFolder(parent, parents - 1);
  if (fs.statSync(parent).uid === process.geteuid?.()) fs.mkdirSync(path, 0o700);
}

/** `~/.cache/pkt`, if it is or can be made the user's alone. */
export function privateFolder(): string | undefined {
  const { XDG_CACHE_HOME: caches = '', HOME: home = '' } = process.env;
  const folder = isAbsolute(caches) ? join(caches, 'pkt') : join(home, '.cache/pkt');
  try {
    if (!isAbsolute(folder)) return undefined;
    if (!fs.existsSync(folder)) makeFolder(folder, 1);
    const stats = fs.lstatSync(folder);
    return stats.isDirectory() && isPrivate(stats) ? folder : undefined;
  } catch {
    return undefined;
  }
}

export class CodeCache {
  readonly #folder: string;
  readonly #owner: string;
  readonly #path: string;

  constructor(folder: string, command: string, root: string) {
    const owner = `${process.version} ${process.arch} ${process.execPath} ${root}`;
    let hash = 0;
    for (let at = 0; at < owner.length; at++) {
      hash = (Math.imul(hash, 31) + owner.charCodeAt(at)) >>> 0;
    }
    this.#folder = folder;
    this.#owner = owner;
    this.#path = join(folder, `${command}-${hash.toString(36)}${SUFFIX}`);
  }

  isWritable(): boolean {
    try {
      fs.accessSync(this.#folder, fs.constants.W_OK);
      return true;
    } catch {
      return false;
    }
  }

  read(): Kept | undefined {
    try {
      const bytes = this.#readSealed();
      if (bytes?.toString('latin1', 0, MAGIC.length) !== MAGIC) return undefined;
      let at = bytes.indexOf(0x0a, MAGIC.length) + 1;
      const header = JSON.parse(bytes.toString('utf8', MAGIC.length, at)) as Header;
      const code = new Map<string, Buffer>();
      for (const name in header.lengths) {
        code.set(name, bytes.subarray(at, (at += header.lengths[name])));
      }
      const fits = header.owner === this.#owner && at === bytes.length;
      return fits ? { installed: header.installed, code } : undefined;
    } catch {
      return undefined;
    }
  }

  /** Whole or not at all. A failure only leaves the next start slower. */
  write({ installed, code }: Kept): void {
    const lengths = Object.fromEntries([...code].map(([name, { length }]) => [name, length]));
    const header: Header = { owner: this.#owner, installed, lengths };
    const head = Buffer.from(`${MAGIC}${JSON.stringify(header)}\n`);
    const draft = `${this.#path}.${process.pid}${SUFFIX}`;
    try {
      const bytes = Buffer.concat([head, ...code.values()]);
      try {
        fs.writeFileSync(draft, bytes, { flag: 'wx', mode: 0o600, flush: true });
        fs.utimesSync(draft, SEAL, SEAL);
        fs.renameSync(draft, this.#path);
      } finally {
        fs.rmSync(draft, { force: true });
      }
      this.#prune();
    } catch {
      // The disk may be full, or another run pruning.
    }
  }

  #readSealed(): Buffer | undefined {
    const { O_RDONLY, O_NOFOLLOW, O_NONBLOCK } = fs.constants;
    const fd = fs.openSync(this.#path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
    try {
      const stats = fs.fstatSync(fd);
      if (!stats.isFile() || !isPrivate(stats) || stats.mtimeMs !== SEAL * 1000) return undefined;
      const bytes = Buffer.allocUnsafeSlow(stats.size);
      return bytes.subarray(0, fs.readSync(fd, bytes, 0, bytes.length, 0));
    } finally {
      fs.closeSync(fd);
    }
  }

  #prune(): void {
    const files = fs
      .readdirSync(this.#folder)
      .filter((name) => name.endsWith(SUFFIX))
      .map((name) => join(this.#folder, name))
      .map((path) => ({ path, written: fs.lstatSync(path).ctimeMs }))
      .sort((a, b) => b.written - a.written);
    for (const { path } of files.slice(MOST_FILES)) fs.rmSync(path);
  }
}
