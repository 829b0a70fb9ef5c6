// Making and reaching the memory that layout.ts describes.
import { disposalBy, HeapObject, loadKernel, views } from '@pkt/mbuf/internal';
import { type Kernel, wasm } from './kernel.generated.js';
import { Drop, Entry, Flow, Header, Lane, Limit } from './layout.js';

const { i32 } = views;
const WORD = 4;
const LINE_PAIR = 128;
/** Few enough collisions that the branches on them are predicted. */
const BUCKETS_PER_FLOW = 8;

export const KIND = 'distributor';
export const kernel: Kernel = loadKernel<Kernel>(wasm);

export const disposal = (): number => disposalBy(wasm);

/** Checked options. `idField` is an offset in a packet, or 0. */
export interface Settings {
  readonly workers: number;
  readonly pinned: boolean;
  readonly burstSize: number;
  readonly capacity: number;
  readonly idField: number;
}

function powerOfTwoFor(count: number): number {
  return 2 ** (32 - Math.clz32(count - 1));
}

function align(bytes: number): number {
  return Math.ceil(bytes / LINE_PAIR) * LINE_PAIR;
}

export function createMemory(name: string | undefined, settings: Settings): HeapObject {
  const size = powerOfTwoFor(settings.capacity);
  // Replies are read while fewer returns than the capacity wait, so one more must fit.
  const returnsSize = powerOfTwoFor(settings.capacity + Limit.Reply);
  const laneBytes = align(Lane.Packets + size * (WORD + Entry.Size));
  const areas = [
    [Header.Lanes, settings.workers * laneBytes],
    [Header.Buckets, align(size * BUCKETS_PER_FLOW * WORD)],
    [Header.FreshFlow, align(size * Flow.Size)],
    [Header.Returns, returnsSize * WORD],
    [Header.Drops, size * Drop.Size],
  ];
  const bytes = areas.reduce((sum, [, length]) => sum + length, Header.Size);
  return HeapObject.create(KIND, name, bytes, (header) => {
    const set = (field: Header, value: number): void => void (i32[(header + field) >> 2] = value);
    set(Header.Workers, settings.workers);
    set(Header.Pinned, Number(settings.pinned));
    set(Header.BurstSize, settings.burstSize);
    set(Header.IdField, settings.idField);
    set(Header.Mask, size - 1);
    set(Header.ReturnsMask, returnsSize - 1);
    set(Header.LaneBytes, laneBytes);
    set(Header.BucketShift, Math.clz32(size * BUCKETS_PER_FLOW - 1));
    let address = header + Header.Size;
    for (const [field, length] of areas) {
      set(field, address);
      address += length;
    }
  });
}

export function laneAt(header: number, worker: number): number {
  return i32[(header + Header.Lanes) >> 2] + worker * i32[(header + Header.LaneBytes) >> 2];
}
