// Making the heap, or saying why it can't be made.
import { threadId } from 'node:worker_threads';
import { invalid } from '../check.js';
import { PktError } from '../error.js';
import { Block, Heap, Layout, Serial } from '../layout.js';
import { parseSize } from '../size.js';
import { clockStart } from './clock.js';

export interface Memory {
  readonly buffer: SharedArrayBuffer;
}

// Node's type declarations leave WebAssembly to the DOM's.
declare const WebAssembly: {
  Memory: new (limits: { initial: number; maximum: number; shared: true }) => Memory;
};

const PAGE = 65536;
const MIB = 1024 * 1024;

function configuredSize(): number {
  const text = process.env.PKT_HEAP;
  if (text === undefined || text === '') return 1024 * MIB;
  const size = parseSize(text, 'PKT_HEAP');
  if (size < MIB || size > 2047 * MIB) throw invalid('PKT_HEAP', 'from 1 MiB to 2047 MiB', text);
  return size;
}

function isCheckWanted(): boolean {
  const text = process.env.PKT_CHECK ?? '';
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
    const remedy = 'run node without --jitless and --no-expose-wasm, also in NODE_OPTIONS';
    throw new PktError('ENOTSUP', `@pkt needs WebAssembly, which is turned off; ${remedy}`);
  }
}

/** The process's soft limit of this name in bytes, where Linux tells it. */
function limitOn(name: string): number {
  try {
    const limits = process.getBuiltinModule('node:fs').readFileSync('/proc/self/limits', 'utf8');
    return Number(new RegExp(`^Max ${name} +(\\d+)`, 'm').exec(limits)?.[1] ?? Infinity);
  } catch {
    return Infinity;
  }
}

function whyNoHeap(): string {
  const flags = `${process.execArgv.join(' ')} ${process.env.NODE_OPTIONS}`.replaceAll('_', '-');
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

export function createMemory(): Memory {
  checkHost();
  const pages = Math.ceil(configuredSize() / PAGE);
  const checked = isCheckWanted();
  let created: Memory;
  try {
    created = new WebAssembly.Memory({ initial: pages, maximum: pages, shared: true });
  } catch (cause) {
    const message = `cannot reserve a heap of ${pages * PAGE} bytes: ${whyNoHeap()}`;
    throw new PktError('ENOMEM', message, { cause });
  }
  const words = new Int32Array(created.buffer);
  words[Heap.Version >> 2] = Layout.Version;
  words[Heap.ClockStart >> 2] = clockStart;
  words[Heap.Maker >> 2] = threadId;
  let first: number = Heap.FirstBlock;
  if (checked) {
    // The records are the first block, so that nothing is ever allocated without them.
    const bytes = Math.min(4 * MIB, (pages * PAGE) / 16);
    words[(first + Block.Bytes) >> 2] = bytes;
    words[(first + Block.Serial) >> 2] = Serial.Base;
    words[Heap.Checks >> 2] = first + Block.Size;
    first += bytes;
  }
  words[Heap.Untouched >> 2] = first + Block.Size;
  words[(first + Block.Bytes) >> 2] = pages * PAGE - first;
  return created;
}
