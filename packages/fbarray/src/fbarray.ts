import { PktError } from '@pkt/mbuf';
import { checkInteger, checkOptions, invalid, show } from '@pkt/mbuf/internal';
import { Attachment } from './attachment.js';
import { createFile, pathOf, removeFile } from './file.js';
import { Format, geometryOf } from './layout.js';
import type { Lock } from './lock.js';
import { type Mask, Match, NONE } from './mask.js';

const MOST_RANGES_DUMPED = 1000;
const EXISTING: unique symbol = Symbol();

/**
 * The mark that a slot has.
 * @public
 */
export type SlotState = 'used' | 'free';

/**
 * How to make an {@link FbArray}.
 * @public
 */
export interface FbArrayOptions {
  /** Its file's name: up to 63 bytes, without slashes or a leading dot. */
  name: string;
  /** Slots in the array. The whole file may take up to 4 GiB. */
  capacity: number;
  /** Bytes in each. */
  elementSize: number;
  /** Where the file goes. Default: `pkt-fbarray-UID` in `$XDG_RUNTIME_DIR`, or else in `/tmp`. */
  directory?: string;
}

function create(path: string, options: FbArrayOptions): Attachment {
  const capacity = checkInteger('capacity', options.capacity, 1, 2 ** 31 - 1);
  const elementSize = checkInteger('elementSize', options.elementSize, 1, 2 ** 31 - 1);
  const geometry = geometryOf(capacity, elementSize);
  if (geometry.fileSize > Format.MostBytes) {
    const what = `${capacity} elements of ${elementSize} bytes`;
    throw new PktError('EFBIG', `${what} need a file of more than 4 GiB, which is the limit`);
  }
  return createFile(path, geometry, (draft) => new Attachment(draft));
}

function matchOf(state: SlotState): Match {
  if (state === 'used') return Match.Used;
  if (state === 'free') return Match.Free;
  throw invalid('state', '"used" or "free"', state);
}

/**
 * A fixed array in a file that processes and threads share, with a used or free mark on each slot.
 * Each call is atomic, and a process that is killed in one leaves the array sound.
 * @public
 */
export class FbArray implements Iterable<number> {
  /** The name by which others attach. */
  readonly name: string;
  /** Its file. */
  readonly path: string;
  /** Slots in the array. */
  readonly capacity: number;
  /** Bytes in each. */
  readonly elementSize: number;
  /** Bytes from one element to the next: `elementSize`, rounded up to a multiple of 8. */
  readonly stride: number;
  /** All the elements, for loops that would rather not make a view of each. */
  readonly elements: Uint8Array;
  readonly #attachment: Attachment;
  readonly #mask: Mask;
  readonly #lock: Lock;
  #closed = false;

  /**
   * Creates an array, with every slot free and zero, and attaches to it.
   * @throws `EEXIST` if the name is taken, `ENOSPC` if the disk is full.
   */
  constructor(options: FbArrayOptions);
  /** @internal */
  constructor(options: Partial<FbArrayOptions>, existing: typeof EXISTING);
  constructor(options: FbArrayOptions, existing?: typeof EXISTING) {
    checkOptions('FbArray', options, ['name', 'capacity', 'elementSize', 'directory']);
    this.name = options.name;
    this.path = pathOf(options.name, options.directory);
    this.#attachment =
      existing === EXISTING ? new Attachment(this.path) : create(this.path, options);
    const { geometry, mapping, mask, lock } = this.#attachment;
    this.capacity = geometry.capacity;
    this.elementSize = geometry.elementSize;
    this.stride = geometry.stride;
    this.elements = new Uint8Array(mapping.buffer, geometry.elements, this.capacity * this.stride);
    this.#mask = mask;
    this.#lock = lock;
  }

  /**
   * Attaches to an array that any process made.
   * @throws `ENOENT` if there is none. A file that is foreign (`EINVAL`), damaged or short
   * (`EBADMSG`) or newer (`EPROTO`) is left untouched.
   */
  static attach(name: string, options: Pick<FbArrayOptions, 'directory'> = {}): FbArray {
    checkOptions('FbArray.attach', options, ['directory']);
    return new FbArray({ name, directory: options.directory }, EXISTING);
  }

  /** Slots that are used. */
  get length(): number {
    return this.#unlock(this.#locked().used);
  }

  /** A view of an element, used or not. It starts on a multiple of 8 in shared memory. */
  at(index: number): Uint8Array {
    const start = this.#checkIndex('index', index) * this.stride;
    return this.elements.subarray(start, start + this.elementSize);
  }

  /**
   * The index of the element in which a view starts.
   * @throws `EINVAL` if it isn't a view of this attachment's elements.
   */
  indexOf(view: ArrayBufferView): number {
    this.#checkOpen();
    if (ArrayBuffer.isView(view) && view.buffer === this.elements.buffer) {
      const index = Math.floor((view.byteOffset - this.elements.byteOffset) / this.stride);
      if (index >= 0 && index < this.capacity) return index;
    }
    throw invalid('view', `a view of an element of ${show(this.name)}`, view);
  }

  /** Whether a slot is marked as used. */
  isUsed(index: number): boolean {
    this.#checkIndex('index', index);
    return this.#unlock(this.#locked().isUsed(index));
  }

  /** Marks a slot as used. True if it was free, so of all who try, one alone is told so. */
  setUsed(index: number): boolean {
    this.#checkIndex('index', index);
    return this.#unlock(this.#locked().mark(Match.Used, index, 1)) === 1;
  }

  /** Marks `count` slots from `index` on as free, and keeps their bytes. Returns how many were used. */
  setFree(index: number, count: number = 1): number {
    checkInteger('count', count, 1, this.capacity - this.#checkIndex('index', index));
    return this.#unlock(this.#locked().mark(Match.Free, index, count));
  }

  /**
   * Finds the first `count` free slots in a row, from `start` on, and marks them as used in one step.
   * @returns The first one's index, or undefined if there is no such run.
   */
  claim(count: number = 1, start: number = 0): number | undefined {
    this.#checkSearch(start, count);
    const mask = this.#locked();
    const index = mask.nextRun(Match.Free, start, count);
    if (index !== NONE) mask.mark(Match.Used, index, count);
    return this.#found(index);
  }

  /** The lowest index of the first `count` slots in a row in `state`, from `start` on. */
  findNext(state: SlotState, start: number = 0, count: number = 1): number | undefined {
    const match = matchOf(state);
    this.#checkSearch(start, count);
    return this.#found(this.#locked().nextRun(match, start, count));
  }

  /** The lowest index of the last `count` slots in a row in `state` that end at or before `start`. */
  findPrevious(
    state: SlotState,
    start: number = this.capacity - 1,
    count: number = 1,
  ): number | undefined {
    const match = matchOf(state);
    this.#checkSearch(start, count);
    return this.#found(this.#locked().previousRun(match, start, count));
  }

  /** How many slots in a row are in `state`, from `start` up: 0 if that one isn't. */
  runLength(state: SlotState, start: number): number {
    const other = ~matchOf(state);
    this.#checkIndex('start', start);
    return this.#unlock(this.#locked().next(other, start)) - start;
  }

  /** How many slots in a row are in `state`, from `start` down: 0 if that one isn't. */
  runLengthBackward(state: SlotState, start: number): number {
    const other = ~matchOf(state);
    this.#checkIndex('start', start);
    return start - this.#unlock(this.#locked().previous(other, start));
  }

  /** The lowest index of the longest run in `state` from `start` up. Of equals, the nearest. */
  findBiggest(state: SlotState, start: number = 0): number | undefined {
    const match = matchOf(state);
    this.#checkIndex('start', start);
    return this.#found(this.#locked().biggestAfter(match, start));
  }

  /** The lowest index of the longest run in `state` from `start` down. Of equals, the nearest. */
  findBiggestBackward(state: SlotState, start: number = this.capacity - 1): number | undefined {
    const match = matchOf(state);
    this.#checkIndex('start', start);
    return this.#found(this.#locked().biggestBefore(match, start));
  }

  /** Yields the index of each used slot, in order. Each step sees the marks as they then are. */
  *[Symbol.iterator](): Iterator<number> {
    for (let index = 0; ; index++) {
      index = this.#unlock(this.#locked().next(Match.Used, index));
      if (index === this.capacity) return;
      yield index;
    }
  }

  /** Lines for people: the name, file, sizes and count, and the first 1000 ranges of used slots. */
  dump(): string {
    const mask = this.#locked();
    const { used } = mask;
    const ranges: string[] = [];
    let start = mask.next(Match.Used, 0);
    while (start < this.capacity && ranges.length < MOST_RANGES_DUMPED) {
      const end = mask.next(Match.Free, start);
      ranges.push(end - start === 1 ? `${start}` : `${start}-${end - 1}`);
      start = mask.next(Match.Used, end);
    }
    this.#lock.release();
    if (start < this.capacity) ranges.push('…');
    return [
      `fbarray ${show(this.name)} at ${show(this.path)}`,
      `${used} of ${this.capacity} slots used, ${this.elementSize} bytes each`,
      `used: ${ranges.join(', ') || 'none'}`,
    ].join('\n');
  }

  /**
   * Detaches, and leaves the file. Views that remain no longer show the array, and are harmless.
   * Closing again does nothing.
   */
  close(): void {
    this.#closed = true;
    this.#attachment.close();
  }

  /**
   * Removes the file, and detaches.
   * @throws `EBUSY`, and stays attached, while any other attachment is open in any process.
   */
  destroy(): void {
    this.#checkOpen();
    if (!this.#lock.whileAlone(() => removeFile(this.#attachment.file, this.path))) {
      const remedy = 'close it everywhere else first';
      throw new PktError('EBUSY', `another is attached to ${show(this.name)}; ${remedy}`);
    }
    this.close();
  }

  /** Detaches at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    const state = this.#closed ? 'closed' : `${this.length} of ${this.capacity} used`;
    return `FbArray ${show(this.name)} (${state})`;
  }

  #checkOpen(): void {
    if (this.#closed) throw new PktError('EBADF', `the fbarray ${show(this.name)} is closed`);
  }

  #checkIndex(name: string, index: number): number {
    this.#checkOpen();
    return checkInteger(name, index, 0, this.capacity - 1);
  }

  #checkSearch(start: number, count: number): void {
    this.#checkIndex('start', start);
    checkInteger('count', count, 1, this.capacity);
  }

  /** The mask, whose calls don't throw, to use until `#unlock` or `#found`. */
  #locked(): Mask {
    this.#checkOpen();
    this.#lock.acquire();
    return this.#mask;
  }

  #unlock<T>(result: T): T {
    this.#lock.release();
    return result;
  }

  #found(index: number): number | undefined {
    return this.#unlock(index === NONE ? undefined : index);
  }
}
