import { show } from '../check.js';
import { PktError } from '../error.js';
import { Block, Fate, Heap, Serial } from '../layout.js';
import { threadId } from '../platform/threads.js';
import { noteLife } from '../watch/life.js';
import { allocateBlock } from './allocator.js';
import { after, freeBlock, headerWord, retire } from './blocks.js';
import { dispose, PLAIN_AND_NAMED } from './disposal.js';
import { foreignHeapHint, views } from './heap.js';
import { Lifetime } from './lifetime.js';
import { withLock } from './lock.js';
import { findNamed, kindAt, listNamed, nameAt, publish } from './names.js';
import { sweepEndedThreads } from './reclaim.js';
import { checkName, writeText } from './text.js';

const { i32 } = views;

/** For each collectable object that this thread made, by its serial: how many holds there are on it. */
const holds = new Map<number, number>();

function releaserOf(address: number, serial: number): () => void {
  return () =>
    withLock(Heap.Lock, () => {
      const left = (holds.get(serial) ?? 0) - 1;
      const isOpen = (): boolean => i32[headerWord(address, Block.Serial)] === serial;
      if (left === 0 && isOpen() && i32[headerWord(address, Block.Thread)] !== 0) dispose(address);
      if (left >= 0 && isOpen()) holds.set(serial, left);
      else holds.delete(serial);
    });
}

/**
 * One thread's hold on a named allocation that any thread can find and close. A public class keeps
 * one in a private field, and reads `address` in each call.
 */
export class HeapObject {
  readonly kind: string;
  /** The name, for messages. Unlike `name`, reading it changes nothing. */
  readonly label: string;
  readonly #address: number;
  readonly #serial: number;
  #unnamed = false;
  #isMaker = false;
  #lifetime: Lifetime | undefined;

  /** `address` is that of an object that is open. */
  constructor(address: number) {
    this.#address = address;
    this.#serial = i32[headerWord(address, Block.Serial)];
    this.kind = kindAt(address);
    this.label = nameAt(address);
  }

  /**
   * Allocates zeroed memory, which other threads can find once `initialize` has returned.
   * @param kind - A noun for messages, such as "ring". Each kind has its own names.
   * @param name - Made up, as in "ring-7", when undefined.
   * @throws `EEXIST` if the name is taken, `ENOMEM` if the heap is full.
   */
  static create(
    kind: string,
    name: string | undefined,
    bytes: number,
    initialize?: (address: number) => void,
  ): HeapObject {
    if (name !== undefined) checkName(`the name of a ${kind}`, name);
    const address = allocateBlock(bytes, `a ${kind}`);
    const chosen = name ?? `${kind}-${i32[headerWord(address, Block.Serial)] - Serial.Base}`;
    try {
      writeText(address - Block.Size + Block.Kind, Block.Counters - Block.Kind, kind);
      writeText(address - Block.Size + Block.Name, Block.Size - Block.Name, chosen);
      initialize?.(address);
      return withLock(Heap.Lock, () => {
        if (findNamed(kind, chosen) !== 0) {
          const remedy = 'look it up, close it or choose another name';
          throw new PktError('EEXIST', `a ${kind} named ${show(chosen)} exists; ${remedy}`);
        }
        const object = new HeapObject(address);
        object.#unnamed = name === undefined;
        publish(address);
        return object;
      });
    } catch (error) {
      freeBlock(address);
      throw error;
    }
  }

  /** All open objects of a kind, oldest first. In the thread that made one, this keeps it open. */
  static list(kind: string): HeapObject[] {
    // Else what an ended thread left would be listed, and then close at the caller's next step.
    sweepEndedThreads(1);
    return withLock(Heap.Lock, () =>
      listNamed(kind).map((address) => new HeapObject(address).#holdAgain()),
    ).sort((a, b) => a.#serial - b.#serial);
  }

  /** The object of this name, which from then on stays until it is closed. */
  static find(kind: string, name: string): HeapObject | undefined {
    if (typeof name !== 'string') return undefined;
    return withLock(Heap.Lock, () => {
      const address = findNamed(kind, name);
      if (address === 0) return undefined;
      i32[headerWord(address, Block.Thread)] = 0;
      i32[headerWord(address, Block.Fate)] = Fate.Open;
      return new HeapObject(address);
    });
  }

  /** Like `find`, but throws `ENOENT`. */
  static lookup(kind: string, name: string): HeapObject {
    const found = HeapObject.find(kind, name);
    if (found !== undefined) return found;
    const hint = foreignHeapHint() || '; create it first';
    throw new PktError('ENOENT', `there is no ${kind} named ${show(name)}${hint}`);
  }

  /** The object of this name, which the first thread to ask for it creates. */
  static obtain(
    kind: string,
    name: string,
    bytes: number,
    initialize?: (address: number) => void,
  ): HeapObject {
    try {
      return HeapObject.find(kind, name) ?? HeapObject.create(kind, name, bytes, initialize);
    } catch (error) {
      if (!(error instanceof PktError) || error.code !== 'EEXIST') throw error;
      return HeapObject.lookup(kind, name);
    }
  }

  /**
   * Has an object that was made without a name closed once this hold on it is unreachable, or this
   * thread has ended. Whatever keeps its address must keep this too.
   * @param disposal - From `disposalBy`, for an object that holds packets.
   * @param weight - What it holds besides its own bytes: see `Lifetime`.
   * @param unnamed - True for one whose name isn't a user's choice.
   */
  collectable(
    disposal: number = Block.IsPlain,
    weight: number = 0,
    unnamed: boolean = this.#unnamed,
  ): this {
    const address = this.address;
    i32[headerWord(address, Block.Disposal)] =
      disposal === Block.IsPlain && !unnamed ? PLAIN_AND_NAMED : disposal;
    if (!unnamed) return this;
    i32[headerWord(address, Block.Thread)] = threadId + 1;
    const bytes = after(address) - address + weight;
    this.#isMaker = true;
    holds.set(this.#serial, 1);
    this.#lifetime = new Lifetime(bytes, releaserOf(address, this.#serial));
    return this;
  }

  /** Whoever learns a made-up name from its maker may look it up later, so the object then stays. */
  get name(): string {
    if (this.#isMaker) {
      this.#isMaker = false;
      this.#lifetime?.cancel();
      holds.delete(this.#serial);
      HeapObject.find(this.kind, this.label);
    }
    return this.label;
  }

  get closed(): boolean {
    return i32[(this.#address - Block.Size + Block.Serial) >> 2] !== this.#serial;
  }

  /** Throws `EBADF` once any thread has closed the object. */
  get address(): number {
    if (this.closed) throw this.#closedError();
    return this.#address;
  }

  /**
   * Frees the memory. While there are other threads it isn't reused for a second, so one that is in a
   * call on it harms nothing. Closing again does nothing.
   */
  close(): void {
    this.#lifetime?.cancel();
    holds.delete(this.#serial);
    if (this.#serial < Serial.Base || this.closed) return;
    noteLife(this.#address, 'free');
    withLock(Heap.Lock, () => this.closed || retire(this.#address));
  }

  /** Other threads' lists hold nothing, or telemetry would keep all that it has shown. */
  #holdAgain(): this {
    const count = holds.get(this.#serial);
    if (count === undefined) return this;
    const fate = headerWord(this.#address, Block.Fate);
    if (i32[fate] === Fate.Abandoned) {
      i32[fate] = Fate.Open;
      i32[headerWord(this.#address, Block.Thread)] = threadId + 1;
    }
    holds.set(this.#serial, count + 1);
    this.#lifetime = new Lifetime(0, releaserOf(this.#address, this.#serial));
    return this;
  }

  #closedError(): PktError {
    return new PktError('EBADF', `the ${this.kind} ${show(this.label)} is closed`);
  }
}
