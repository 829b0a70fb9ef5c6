// Where DPDK keeps telemetry sockets.
import { join } from 'node:path';
import { PktError } from '@pkt/mbuf';
import { checkName, invalid, show } from '@pkt/mbuf/internal';

export const SOCKET_NAME = 'dpdk_telemetry.v2';
export const MOST_INSTANCES = 1024;
export const isWindows: boolean = process.platform === 'win32';

const MOST_PATH_BYTES = process.platform === 'linux' ? 107 : 103;

/** The directory that has one for each file prefix. */
export function rootDirectory(): string {
  if (isWindows) return '\\\\.\\pipe\\dpdk';
  const { RUNTIME_DIRECTORY, XDG_RUNTIME_DIR } = process.env;
  const fallback = process.getuid?.() === 0 ? '/var/run' : XDG_RUNTIME_DIR || '/tmp';
  return join(RUNTIME_DIRECTORY || fallback, 'dpdk');
}

export function prefixDirectory(filePrefix: string = 'rte'): string {
  if (/^\.\.?$|[/\\]/.test(checkName('filePrefix', filePrefix))) {
    throw invalid('filePrefix', 'the name of one directory', filePrefix);
  }
  return join(rootDirectory(), filePrefix);
}

/** Node would cut a longer path short without a word. */
export function checkPath(path: string): string {
  if (typeof path !== 'string' || path === '' || path.includes('\0')) {
    throw invalid('path', 'the path of a socket', path);
  }
  if (isWindows || Buffer.byteLength(path) <= MOST_PATH_BYTES) return path;
  const what = `the socket's path ${show(path)} is over ${MOST_PATH_BYTES} bytes`;
  throw new PktError('ENAMETOOLONG', `${what}; shorten the file prefix or RUNTIME_DIRECTORY`);
}

export function socketPath(directory: string, instance: number): string {
  return checkPath(join(directory, instance === 0 ? SOCKET_NAME : `${SOCKET_NAME}:${instance}`));
}
