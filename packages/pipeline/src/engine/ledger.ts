import type { Tally } from '../stage.js';

/** What became of packets. */
export class Ledger {
  received = 0;
  added = 0;
  sent = 0;
  merged = 0;
  /** A Map, since reasons are the user's text. */
  readonly dropped = new Map<string, number>();

  drop(reason: string, count: number): void {
    if (count > 0) this.dropped.set(reason, (this.dropped.get(reason) ?? 0) + count);
  }

  /** Counts packets that went missing or, if negative, that appeared. */
  balance(reason: string, missing: number): void {
    if (missing < 0) this.added -= missing;
    else this.drop(reason, missing);
  }

  /** Returns by how many packets the tally says that there are fewer. */
  enter({ added = 0, merged = 0, dropped = {} }: Tally): number {
    let fewer = merged - added;
    this.added += added;
    this.merged += merged;
    for (const [reason, count] of Object.entries(dropped)) {
      this.drop(reason, count);
      fewer += count;
    }
    return fewer;
  }

  copy(): Ledger {
    const copy = new Ledger();
    copy.received = this.received;
    copy.sent = this.sent;
    copy.enter({ ...this, dropped: Object.fromEntries(this.dropped) });
    return copy;
  }
}
