// How a subcommand describes itself. Parsing and --help both work from this.

/** Wrong usage, which ends with status 2. */
export class UsageError extends Error {}

/** Turns the text after a flag into its value, or throws a UsageError that names the flag. */
export type Parser<T> = (text: string, flag: string) => T;

export interface Flag {
  readonly help: string;
  readonly short?: string;
  /** The placeholder for its value in --help, and the parser. A flag without one is a switch. */
  readonly value?: readonly [placeholder: string, parse: Parser<unknown>];
  /** It may be given several times, and its value is a list. */
  readonly repeats?: true;
}

export type Flags = Readonly<Record<string, Flag>>;

export type Values<F extends Flags> = {
  readonly [Name in keyof F]: F[Name] extends { value: readonly [string, Parser<infer T>] }
    ? F[Name] extends { repeats: true }
      ? T[]
      : T | undefined
    : boolean;
};

export interface Command<F extends Flags = Flags> {
  /** Such as `['IN', 'OUT']`. `[X]` is optional, and `X...` or `[X...]` takes all the rest. */
  readonly operands: readonly string[];
  /** Replaces the generated line after "pkt NAME" in --help. */
  readonly usage?: string;
  readonly description: string;
  readonly flags: F;
  readonly examples: readonly (readonly [line: string, effect: string])[];
  /** Returns the exit status, if it isn't 0. */
  run(operands: string[], values: Values<F>): Promise<number | void> | number | void;
}

/** Each file in commands/ has one of these as its default export. */
export function defineCommand<const F extends Flags>(command: Command<F>): Command<F> {
  return command;
}

export const JSON_FLAG = { help: 'Print the result as JSON' } as const;
