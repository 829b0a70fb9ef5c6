// Finding, making and checking an array's file.
import {
  constants,
  fstatSync,
  linkSync,
  lstatSync,
  mkdirSync,
  readSync,
  rmSync,
  writeSync,
} from 'node:fs';
import { join, resolve } from 'node:path';
import { PktError } from '@pkt/mbuf';
import { checkName, invalid, show } from '@pkt/mbuf/internal';
import { Descriptor, Mapping, reserveFile } from '@pkt/sys';
import { Format, type Geometry, geometryOf, Header, MAGIC } from './layout.js';

const { O_CREAT, O_EXCL, O_NOFOLLOW, O_RDWR } = constants;
const HEADER_BYTES = Header.Words * 4;

/** Runs calls of `node:fs`, so that they fail with a PktError. */
function attempt<T>(action: string, calls: () => T): T {
  try {
    return calls();
  } catch (cause) {
    const { code = 'EIO', errno } = cause as NodeJS.ErrnoException;
    if (errno === undefined) throw cause;
    const text = process.getBuiltinModule('node:util').getSystemErrorMap().get(errno)?.[1] ?? code;
    throw new PktError(code, `cannot ${action}: ${text}`, { cause });
  }
}

/** Others can write to /tmp, so a directory there must be seen to be ours alone. */
function defaultDirectory(): string {
  const user = process.getuid?.();
  const directory = join(process.env.XDG_RUNTIME_DIR || '/tmp', `pkt-fbarray-${user}`);
  const found = attempt(`create ${show(directory)}`, () => {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    return lstatSync(directory);
  });
  if (found.isDirectory() && found.uid === user && (found.mode & 0o022) === 0) return directory;
  const remedy = 'remove it or set the option directory';
  throw new PktError('EACCES', `${show(directory)} is not a directory of yours alone; ${remedy}`);
}

export function pathOf(name: string, directory: string | undefined): string {
  if (/^\.|[/\\]/.test(checkName('name', name))) {
    throw invalid('name', 'a file name without slashes or a leading dot', name);
  }
  if (directory !== undefined && (typeof directory !== 'string' || !/^[^\0]+$/.test(directory))) {
    throw invalid('directory', 'a path', directory);
  }
  return resolve(directory ?? defaultDirectory(), name);
}

function checksumOf(header: Buffer): number {
  let hash = 0x811c_9dc5;
  for (const byte of header.subarray(0, Header.Checksum * 4)) {
    hash = Math.imul(hash ^ byte, 0x0100_0193);
  }
  return hash >>> 0;
}

function headerOf({ capacity, elementSize }: Geometry): Buffer {
  const header = Buffer.alloc(HEADER_BYTES);
  header.write(MAGIC, 'latin1');
  header.writeUInt32LE(Format.Version, Header.Version * 4);
  header.writeUInt32LE(capacity, Header.Capacity * 4);
  header.writeUInt32LE(elementSize, Header.ElementSize * 4);
  header.writeUInt32LE(checksumOf(header), Header.Checksum * 4);
  return header;
}

function existsError(path: string): PktError {
  const remedy = 'attach to it, destroy it or choose another name';
  return new PktError('EEXIST', `${show(path)} exists; ${remedy}`);
}

/** Builds the file under a hidden name, and gives it its own once `attach` has accepted it. */
export function createFile<T extends { close(): void }>(
  path: string,
  geometry: Geometry,
  attach: (draft: string) => T,
): T {
  const draft = join(path, '..', `.new-${process.pid}-${Math.random().toString(36).slice(2)}`);
  return attempt(`create ${show(path)}`, () => {
    mkdirSync(join(path, '..'), { recursive: true, mode: 0o700 });
    if (lstatSync(path, { throwIfNoEntry: false }) !== undefined) throw existsError(path);
    const file = Descriptor.open(draft, O_RDWR | O_CREAT | O_EXCL);
    let attached: T | undefined;
    try {
      reserveFile(file, geometry.fileSize);
      writeSync(file.fd, headerOf(geometry));
      attached = attach(draft);
      linkSync(draft, path);
      return attached;
    } catch (error) {
      attached?.close();
      throw (error as PktError).code === 'EEXIST' ? existsError(path) : error;
    } finally {
      file.close();
      rmSync(draft, { force: true });
    }
  });
}

export function openFile(path: string): Descriptor {
  return Descriptor.open(path, O_RDWR | O_NOFOLLOW);
}

/** Reads the header, and refuses what isn't a whole array of a version that we know. */
export function readGeometry(file: Descriptor): Geometry {
  const refusal = (code: string, why: string): PktError =>
    new PktError(code, `${show(file.name)} ${why}`);
  const stats = fstatSync(file.fd);
  const header = Buffer.alloc(HEADER_BYTES);
  const word = (index: Header): number => header.readUInt32LE(index * 4);
  if (stats.isFile()) attempt(`read ${show(file.name)}`, () => readSync(file.fd, header));
  if (header.toString('latin1', 0, MAGIC.length) !== MAGIC) {
    throw refusal('EINVAL', 'is not an fbarray');
  }
  if (stats.size < HEADER_BYTES) throw refusal('EBADMSG', 'is cut short within its header');
  if (word(Header.Version) > Format.Version) {
    const versions = `${word(Header.Version)}, and this @pkt/fbarray reads ${Format.Version}`;
    throw refusal('EPROTO', `has format version ${versions}; update the package`);
  }
  const geometry = geometryOf(word(Header.Capacity), word(Header.ElementSize));
  const possible = geometry.fileSize > geometry.elements && geometry.fileSize <= Format.MostBytes;
  if (!possible || word(Header.Checksum) !== checksumOf(header)) {
    throw refusal('EBADMSG', 'has a damaged header');
  }
  if (stats.size !== geometry.fileSize) {
    throw refusal('EBADMSG', `has ${stats.size} bytes, but its header says ${geometry.fileSize}`);
  }
  return geometry;
}

/** Whether `path` still leads to an open file. */
export function isAt(file: Descriptor, path: string): boolean {
  const ours = fstatSync(file.fd, { bigint: true });
  const found = attempt(`find ${show(path)}`, () =>
    lstatSync(path, { bigint: true, throwIfNoEntry: false }),
  );
  return found?.ino === ours.ino && found.dev === ours.dev;
}

export function goneError(path: string): PktError {
  return new PktError('ENOENT', `${show(path)} has just been destroyed`);
}

/** A mapping keeps its descriptor's locks alive, and may outlive its thread, so it gets its own. */
export function mapFile(file: Descriptor, { fileSize }: Geometry): Mapping {
  const twin = openFile(file.name);
  try {
    if (!isAt(twin, file.name) || !isAt(file, file.name)) throw goneError(file.name);
    // A copy of the file may be sparse.
    reserveFile(twin, fileSize);
    return new Mapping({ file: twin, length: fileSize });
  } finally {
    twin.close();
  }
}

export function removeFile(file: Descriptor, path: string): void {
  if (isAt(file, path)) attempt(`remove ${show(path)}`, () => rmSync(path));
}
