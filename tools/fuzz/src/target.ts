import type { Random } from '@pkt/testing/random';

/** One parser under test. Each file in targets/ exports `targets: Target[]`. */
export interface Target {
  readonly id: string;
  start(): Session | Promise<Session>;
}

export interface Session {
  /**
   * Makes one input from `random` alone and feeds it to the parser. It throws if the parser does
   * anything but accept the input or refuse it in its documented way. The runner checks for hangs,
   * and that every pool is full again.
   * @returns A word for what happened, such as "refused", to show that cases reach each outcome.
   */
  run(random: Random): string | Promise<string>;
  close?(): void | Promise<void>;
}
