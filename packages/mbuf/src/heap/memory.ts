// Making the heap, or saying why it can't be made.
import { invalid } from '../check.js';
import { PktError } from '../error.js';
import { Block, Heap, Layout, Serial } from '../layout.js';
import { node, setting } from '../platform/host.js';
import { threadId } from '../platform/threads.js';
import { parseSize } from '../size.js';
import { clockStart } from '../time/clock.js';

export interface Memory {
  readonly buffer: SharedArrayBuffer;
}

// Node's type declarations leave WebAssembly to the DOM's.
declare const WebAssembly: {
  Memory: new (limits: { initial: number; maximum: number; shared: true }) => Memory;
};

const PAGE = 65536;
const MIB = 1024 * 1024;

/** A browser may count all of it against the page, touched or not. */
const DEFAULT_SIZE = (node === undefined ? 256 : 1024) * MIB;
/** A browser that refuses the default is asked for half, and so on down to this. */
const LEAST_DEFAULT = 16 * MIB;

function configuredSize(): number | undefined {
  const text = setting('PKT_HEAP');
  if (text === '') return undefined;
  const size = parseSize(text, 'PKT_HEAP');
  if (size < MIB || size > 2047 * MIB) throw invalid('PKT_HEAP', 'from 1 MiB to 2047 MiB', text);
  return size;
}

function isCheckWanted(): boolean {
  const text = setting('PKT_CHECK');
  if (/^\s*(1|true|yes|on)\s*$/i.test(text)) return true;
  if (/^\s*(0|false|no|off|)\s*$/i.test(text)) return false;
  throw invalid('PKT_CHECK', '1 or 0', text);
}

function checkHost(): void {
  if (new Uint8Array(Uint16Array.of(1).buffer)[0] !== 1) {
    const reason = "JavaScript and WebAssembly would read the heap's numbers differently";
    throw new PktError('ENOTSUP', `@pkt needs a little-endian CPU; on this one ${reason}`);
  }
  if (typeof WebAssembly === 'undefined') {
    const remedy =
      node === undefined
        ? "exempt this site from the browser's lockdown or enhanced security mode"
        : 'run node without --jitless and --no-expose-wasm, also in NODE_OPTIONS';
    throw new PktError('ENOTSUP', `@pkt needs WebAssembly, which is turned off; ${remedy}`);
  }
}

/** The process's soft limit of this name in bytes, where Linux tells it. */
function limitOn(name: string): number {
  try {
    const limits = node!.getBuiltinModule('node:fs').readFileSync('/proc/self/limits', 'utf8');
    return Number(new RegExp(`^Max ${name} +(\\d+)`, 'm').exec(limits)?.[1] ?? Infinity);
  } catch {
    return Infinity;
  }
}

function whyNoHeap(): string {
  if (node === undefined) {
    const lower = "set globalThis.PKT_HEAP = '8m' or the like before @pkt is loaded";
    return `the browser refuses that much shared memory; close other tabs, or ${lower}`;
  }
  const flags = `${node.execArgv.join(' ')} ${node.env.NODE_OPTIONS}`.replaceAll('_', '-');
  const [space, data] = [limitOn('address space'), limitOn('data size')];
  const lower = 'or make the heap smaller, as with PKT_HEAP=64m';
  if (flags.includes('--wasm-max-mem-pages')) return `raise --wasm-max-mem-pages, ${lower}`;
  if (space < Infinity) {
    const limit = `address space is limited to ${Math.round(space / MIB)} MiB`;
    if (flags.includes('--disable-wasm-trap-handler')) return `${limit}; raise ulimit -v, ${lower}`;
    return (
      `${limit}, and Node reserves about 10 GiB for a heap of any size; ` +
      'run node with --disable-wasm-trap-handler, or raise ulimit -v'
    );
  }
  if (data < Infinity) {
    return `data is limited to ${Math.round(data / MIB)} MiB; raise ulimit -d, ${lower}`;
  }
  return `the system refuses that much; let it overcommit memory, ${lower}`;
}

function reserve(size: number, mayShrink: boolean): Memory {
  const pages = Math.ceil(size / PAGE);
  try {
    // Every page may have shared memory. Only handing it to a Worker needs an isolated one.
    return new WebAssembly.Memory({ initial: pages, maximum: pages, shared: true });
  } catch (cause) {
    if (mayShrink && size > LEAST_DEFAULT) return reserve(size / 2, true);
    const message = `cannot reserve a heap of ${pages * PAGE} bytes: ${whyNoHeap()}`;
    throw new PktError('ENOMEM', message, { cause });
  }
}

export function createMemory(): Memory {
  checkHost();
  const size = configuredSize();
  const checked = isCheckWanted();
  const created = reserve(size ?? DEFAULT_SIZE, size === undefined && node === undefined);
  const total = created.buffer.byteLength;
  const words = new Int32Array(created.buffer);
  words[Heap.Version >> 2] = Layout.Version;
  words[Heap.ClockStart >> 2] = clockStart;
  words[Heap.Maker >> 2] = threadId;
  let first: number = Heap.FirstBlock;
  if (checked) {
    // The records are the first block, so that nothing is ever allocated without them.
    const bytes = Math.min(4 * MIB, total / 16);
    words[(first + Block.Bytes) >> 2] = bytes;
    words[(first + Block.Serial) >> 2] = Serial.Base;
    words[Heap.Checks >> 2] = first + Block.Size;
    first += bytes;
  }
  words[Heap.Untouched >> 2] = first + Block.Size;
  words[(first + Block.Bytes) >> 2] = total - first;
  return created;
}
