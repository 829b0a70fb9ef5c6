/** A queue of integers, which grows rather than overwrite. */
export class Fifo {
  #items = new Int32Array(256);
  #head = 0;
  length = 0;

  push(item: number): void {
    if (this.length === this.#items.length) this.#grow();
    this.#items[(this.#head + this.length++) & (this.#items.length - 1)] = item;
  }

  /** The queue must not be empty. */
  shift(): number {
    const item = this.#items[this.#head];
    this.#head = (this.#head + 1) & (this.#items.length - 1);
    this.length--;
    return item;
  }

  #grow(): void {
    const items = new Int32Array(this.length * 2);
    items.set(this.#items.subarray(this.#head));
    items.set(this.#items.subarray(0, this.#head), this.length - this.#head);
    this.#items = items;
    this.#head = 0;
  }
}
