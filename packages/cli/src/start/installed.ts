// Whether the installed libraries are those that dist/joined was made from.
const { existsSync, readdirSync, readFileSync, realpathSync, statSync } =
  process.getBuiltinModule('node:fs');
const { dirname, join } = process.getBuiltinModule('node:path');

/** By package: the one that imports it, if any, and the SHA-256 of each file that was taken. */
type Sources = Record<string, { user: string | null; files: Record<string, string> }>;

export interface Installed {
  /** Each package's folder, by its name, with links as they lie in `node_modules`. */
  readonly folders: Record<string, string>;
  /** Each file that counts, and its mark. */
  readonly marks: readonly (readonly [path: string, mark: string])[];
}

/** Any write changes ctime, which unlike mtime no archiver or package manager can set. */
function markOf(path: string): string {
  const { ino, size, ctimeMs } = statSync(path);
  return `${ino} ${size} ${ctimeMs}`;
}

function lookUp(name: string, from: string): string {
  const folder = join(from, 'node_modules', name);
  if (existsSync(folder)) return folder;
  if (dirname(from) === from) throw new Error(`${name} is not installed`);
  return lookUp(name, dirname(from));
}

/** Reads every file. Undefined if one differs, or can't be found. */
export function findInstalled(root: string): Installed | undefined {
  const { createHash } = process.getBuiltinModule('node:crypto');
  const folders: Record<string, string> = {};
  const marks: [string, string][] = [];
  try {
    const joined = join(root, 'dist/joined');
    for (const file of readdirSync(joined)) {
      marks.push([join(joined, file), markOf(join(joined, file))]);
    }
    const sources = JSON.parse(readFileSync(join(joined, 'sources.json'), 'utf8')) as Sources;
    for (const [name, { user, files }] of Object.entries(sources)) {
      folders[name] = user === null ? root : lookUp(name, realpathSync(folders[user]));
      for (const [file, digest] of Object.entries(files)) {
        const path = join(folders[name], file);
        marks.push([path, markOf(path)]);
        if (createHash('sha256').update(readFileSync(path)).digest('hex') !== digest) return;
      }
    }
  } catch {
    // Node's own loader will say what is missing, if the command needs it.
    return undefined;
  }
  return { folders, marks };
}

export function isUnchanged({ marks }: Installed): boolean {
  try {
    return marks.every((file) => markOf(file[0]) === file[1]);
  } catch {
    return false;
  }
}
