// Keeps the snap lengths in a file's headers true. libpcap cuts a longer packet in pcap, and
// refuses it in pcapng, and merging makes packets longer than any that were captured.
import { wordBytes } from '../format/bytes.js';
import type { CaptureInterface } from '../format/interfaces.js';
import { longestOn } from '../format/links.js';
import type { Patch } from '../io/chunks.js';

/** A snap length in the output. */
export interface Stated {
  /** 0 for no limit. */
  snapLength: number;
  /** Set once a simple packet has been cut by it, whose length readers work out from it. */
  fixed: boolean;
  readonly written: number;
  readonly offset: number;
  readonly big: boolean;
}

export class SnapLengths {
  readonly #amendable: boolean;
  readonly #stated: Stated[] = [];
  /** What each has been raised to. libpcap wants interfaces to agree, so equal ones rise together. */
  readonly #raised = new Map<number, number>();

  /** @param amendable - Whether a header can be changed after it was written. */
  constructor(amendable: boolean) {
    this.#amendable = amendable;
  }

  /** The changes to make at the end. */
  get patches(): Patch[] {
    return this.#stated
      .filter(({ snapLength, written }) => snapLength !== written)
      .map(({ snapLength, offset, big }) => ({ offset, bytes: wordBytes(snapLength, big) }));
  }

  /**
   * What to write for an interface, at an offset in the output.
   * @param kept - Whether it should keep its own: `surely` if no packet will be longer.
   */
  state(
    link: CaptureInterface,
    offset: number,
    big: boolean,
    kept: 'no' | 'maybe' | 'surely',
  ): Stated {
    const keeps =
      kept === 'surely' || (kept === 'maybe' && this.#amendable) || link.snapLength === 0;
    const own = keeps ? link.snapLength : Math.max(link.snapLength, longestOn(link.linkType));
    const snapLength = this.#raised.get(own) ?? own;
    const stated = { snapLength, written: snapLength, fixed: false, offset, big };
    if (this.#amendable && snapLength !== 0) this.#stated.push(stated);
    return stated;
  }

  /** Whether a snap length allows a packet, once it has been raised if it must and can be. */
  admit(stated: Stated, linkType: number, length: number): boolean {
    const { snapLength } = stated;
    if (snapLength === 0 || length <= snapLength) return true;
    if (!this.#amendable || stated.fixed) return false;
    const raised = Math.max(length, longestOn(linkType));
    for (const each of this.#stated) {
      if (each.snapLength === snapLength && !each.fixed) each.snapLength = raised;
    }
    this.#raised.set(stated.written, raised);
    return true;
  }
}
