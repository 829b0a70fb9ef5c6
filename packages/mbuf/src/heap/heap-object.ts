import { allocateBlock, freeBlock, headerField, SERIAL_BASE, withBlocks } from './allocator.js';
import { show } from '../check.js';
import { PktError } from '../error.js';
import { foreignHeapHint, views } from './heap.js';
import { Block } from '../layout.js';
import { checkName, readText, writeText } from './text.js';

const { i32 } = views;

function isPublished(address: number, kind: string): boolean {
  return (
    i32[headerField(address, Block.Published) >> 2] === 1 &&
    readText(headerField(address, Block.Kind)) === kind
  );
}

function nameAt(address: number): string {
  return readText(headerField(address, Block.Name));
}

/**
 * One thread's hold on a named allocation that any thread can find and close. A public class keeps
 * one in a private field, and reads `address` in each call.
 */
export class HeapObject {
  readonly kind: string;
  readonly name: string;
  readonly #address: number;
  readonly #serial: number;

  /** `address` is that of an object that is open. */
  constructor(address: number) {
    this.#address = address;
    this.#serial = i32[headerField(address, Block.Serial) >> 2];
    this.kind = readText(headerField(address, Block.Kind));
    this.name = nameAt(address);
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
    const chosen = name ?? `${kind}-${i32[headerField(address, Block.Serial) >> 2] - SERIAL_BASE}`;
    try {
      writeText(headerField(address, Block.Kind), Block.Name - Block.Kind, kind);
      writeText(headerField(address, Block.Name), Block.Size - Block.Name, chosen);
      initialize?.(address);
      return withBlocks((all) => {
        if (all.some((other) => isPublished(other, kind) && nameAt(other) === chosen)) {
          const remedy = 'look it up, close it or choose another name';
          throw new PktError('EEXIST', `a ${kind} named ${show(chosen)} exists; ${remedy}`);
        }
        i32[headerField(address, Block.Published) >> 2] = 1;
        return new HeapObject(address);
      });
    } catch (error) {
      freeBlock(address);
      throw error;
    }
  }

  /** All open objects of a kind, oldest first. */
  static list(kind: string): HeapObject[] {
    return withBlocks((all) =>
      all.filter((address) => isPublished(address, kind)).map((address) => new HeapObject(address)),
    ).sort((a, b) => a.#serial - b.#serial);
  }

  static find(kind: string, name: string): HeapObject | undefined {
    return HeapObject.list(kind).find((object) => object.name === name);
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

  get closed(): boolean {
    return i32[(this.#address - Block.Size + Block.Serial) >> 2] !== this.#serial;
  }

  /** Throws `EBADF` once any thread has closed the object. */
  get address(): number {
    if (this.closed) throw this.#closedError();
    return this.#address;
  }

  /** Frees the memory. Closing again does nothing. */
  close(): void {
    if (this.#serial === 0) return;
    Atomics.compareExchange(i32, headerField(this.#address, Block.Serial) >> 2, this.#serial, 0);
  }

  #closedError(): PktError {
    return new PktError('EBADF', `the ${this.kind} ${show(this.name)} is closed`);
  }
}
