// Giving back what an object holds once it is unreachable. V8 collects when it sees memory fill, and
// doesn't see our heap, so objects carry untouched ArrayBuffers as ballast. Those cost no memory.
import { views } from './heap.js';

const MIB = 2 ** 20;
/** V8 collects after about this many new bytes of ArrayBuffers. */
const COLLECTION_BYTES = 64 * MIB;
/** Making ballast is slow, so one object carries that of the light ones before it. */
const LIGHTEST = 4 * MIB;
const HEAVIEST = 2 * COLLECTION_BYTES;
const CREDIT = COLLECTION_BYTES / 2;
/** A small heap fills sooner. */
const SCALE = Math.max(1, (1024 * MIB) / views.u8.length);

/** What to count for something that is scarce but small. */
export const enum Weight {
  Descriptor = 1_048_576,
  Packet = 32_768,
}

const unreachable = new FinalizationRegistry<() => void>((release) => release());
/** Below zero it is a credit, so that a program that closes what it opens causes no collection. */
let uncarried = -CREDIT;
let unprovoked = 0;

function ballast(bytes: number): ArrayBuffer | undefined {
  try {
    return new ArrayBuffer(Math.min(bytes, HEAVIEST));
  } catch {
    // Address space is limited. The object is then collected later.
    return undefined;
  }
}

/** For when something has run out: makes V8 collect soon, if that could give any back. */
export function provokeCollection(): void {
  if (unprovoked <= 0) return;
  unprovoked = 0;
  ballast(HEAVIEST);
}

/** An object keeps one in a private field, and calls `end` when it is closed. */
export class Lifetime {
  readonly #weight: number;
  readonly #ballast: (ArrayBuffer | undefined)[] = [];
  #release: (() => void) | undefined;

  /**
   * @param bytes - What it holds, with a `Weight` for each descriptor and likely packet.
   * @param release - Runs if this becomes unreachable before `end`, and must not throw. It must not
   * lead to the owner: make it in a function that has no `this`, as closures share their scope.
   */
  constructor(bytes: number, release: () => void) {
    this.#weight = Math.ceil(bytes * SCALE);
    this.#release = release;
    unreachable.register(this, release, this);
    if (bytes > 0) unprovoked++;
    uncarried += this.#weight;
    if (uncarried < LIGHTEST) return;
    this.#ballast.push(ballast(uncarried));
    uncarried = 0;
  }

  /** Runs `release` now, unless it has been run or cancelled. */
  end(): void {
    const release = this.#release;
    this.cancel();
    release?.();
  }

  /** Sees to it that `release` never runs. */
  cancel(): void {
    if (this.#release === undefined) return;
    this.#release = undefined;
    unreachable.unregister(this);
    unprovoked = Math.max(0, unprovoked - 1);
    this.#ballast.pop();
    uncarried = Math.max(-CREDIT, uncarried - this.#weight);
  }
}
