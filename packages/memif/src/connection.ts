// What a client and a server have in common: one peer at a time, and what must be undone after it.
import type { EventCounter } from '@pkt/sys';
import type { Channel } from './channel.js';
import { Shared } from './layout.js';
import type { Link } from './link.js';
import type { Settings } from './options.js';

export abstract class Connection {
  protected readonly link: Link;
  protected readonly settings: Settings;
  protected channel: Channel | undefined;
  /** The eventfds of the rings, of which each queue makes its own copies. */
  readonly #interrupts: { counter: EventCounter; ours: boolean }[] = [];

  constructor(link: Link, settings: Settings) {
    this.link = link;
    this.settings = settings;
  }

  /** Whether a peer is connected or connecting. */
  get engaged(): boolean {
    return this.channel !== undefined;
  }

  tick(): void {
    if (this.link.get(Shared.Broken) !== 0) this.channel?.end('a ring has an impossible index');
    this.channel?.tick();
    if (this.channel === undefined) this.link.releaseIfRead();
  }

  close(): void {
    this.channel?.end('the port was closed', false);
  }

  /** Keeps an eventfd for as long as the peer, and returns its number. `ours` if it wakes us. */
  protected keep(counter: EventCounter, ours: boolean): number {
    this.#interrupts.push({ counter, ours });
    return counter.fd;
  }

  protected ended(reason: string, refused: boolean): void {
    this.channel = undefined;
    this.link.down(reason, refused);
    for (const { counter, ours } of this.#interrupts.splice(0)) {
      // A queue in another thread may be asleep on it.
      if (ours) counter.signal();
      counter.close();
    }
  }
}
