/** One side of a row, set up and ready to be timed again and again. */
export interface Trial {
  /**
   * Does about 20 ms of the work, checks the result, and returns how many items that was. A trial
   * that must leave set-up out of the time, or measures something else, returns its own figure.
   */
  run(): Measure | Promise<Measure>;
  /** The packets that the work makes of the row's `dpdkInput`, in any order. */
  output?(): Uint8Array[];
  close?(): void | Promise<void>;
}

export type Measure = number | { readonly nsPerItem: number };
export type Side = () => Trial | Promise<Trial>;

/** Each file in rows/ exports `rows: Row[]`. Every side of a row runs in a process of its own. */
export interface Row {
  readonly id: string;
  /** The work, and what an item is. */
  readonly work: string;
  /** Makes what the sides share, before they start. */
  readonly prepare?: () => Promise<unknown>;
  readonly ours: Side;
  /** The file in dpdk/, less ".c", whose program has a row with this id. */
  readonly dpdk?: string;
  /** Up to 32 frames for that program. Its output is then compared with our `output()`. */
  readonly dpdkInput?: () => Uint8Array[];
  /** Removes from a packet of the output what the sides needn't agree on. */
  readonly comparable?: (packet: Uint8Array) => Uint8Array;
  /** The most that our time may be, over DPDK's or, without DPDK, over the first peer's. */
  readonly target?: number;
  /** For a row with no other side: the time that its ratio is taken to. */
  readonly limitNs?: number;
  /** Others that do the same work, by name. */
  readonly peers?: Readonly<Record<string, Side>>;
  /** Timed rounds, for a slow row. Default 21. */
  readonly rounds?: number;
  /** Untimed rounds before them. Default 8. */
  readonly warmUps?: number;
}

/** Fails the row unless the work gave the right result. */
export function check(condition: boolean, what: string): asserts condition {
  if (!condition) throw new Error(`wrong result: ${what}`);
}

/** Nanoseconds of wall time or, with BENCH_CPU_TIME set for tuning on a busy machine, of CPU time. */
export function clock(): number {
  if (process.env.BENCH_CPU_TIME === undefined) return performance.now() * 1e6;
  const { user, system } = process.cpuUsage();
  return (user + system) * 1000;
}
