// The state in the heap that Gro and GroTable both run the kernel on.
import { type DynamicField, type DynamicFlag, PktError } from '@pkt/mbuf';
import {
  allocateOwnedBlock,
  checkBoolean,
  checkChoice,
  checkInteger,
  disposalBy,
  freeBlock,
  invalid,
  Lifetime,
  loadKernel,
  Meta,
  showCounters,
  views,
  Weight,
} from '@pkt/mbuf/internal';
import { type Kernel, wasm } from './kernel.generated.js';
import { Bound, Flow, Item, Kind, Seed, Table } from './layout.js';
import { type GroOptions, kindsOf, OUTPUTS } from './options.js';
import { COUNTERS, type GroStats, statsOf } from './stats.js';

export const kernel: Kernel = loadKernel<Kernel>(wasm);

const { i32, i64 } = views;
const DEFAULT_KINDS = (1 << Kind.Datagrams) - 1;
const SMALLEST_MTU = 68;
/** As many as a burst or two leave in a table. */
const LIKELY_PACKETS = 64;
const IPV6_HEADER = 40;
const FIELD_BITS = { u8: 8n, u16: 16n, u32: 32n, i32: 32n, f64: 64n };

/** Checked already. */
export interface Limits {
  /** Whether packets stay in it between calls. */
  readonly holds: boolean;
  readonly ordered: boolean;
  readonly timeout: number;
  readonly maxItems: number;
  readonly maxFlows: number;
  readonly maxSegments: number;
}

/** Where in a packet's metadata a flag or field lies, and its bits there. */
function placeOf(apart: DynamicFlag | DynamicField | undefined): [offset: number, mask: bigint] {
  if (apart === undefined) return [0, 0n];
  if (typeof apart?.get === 'function') {
    if ('mask' in apart) return [Meta.Flags, BigInt(apart.mask)];
    if ('offset' in apart) return [apart.offset, (1n << FIELD_BITS[apart.type]) - 1n];
  }
  throw invalid('keepApart', 'a DynamicFlag or a DynamicField', apart);
}

function bucketsFor({ maxFlows }: Limits): number {
  return 2 ** Math.ceil(Math.log2(maxFlows * 2));
}

function bytesFor(limits: Limits): number {
  // Limits are enforced after a packet is taken in, which needs one more record of each kind.
  const records = (limits.maxItems + 1) * Item.Size + (limits.maxFlows + 1) * Flow.Size;
  return Table.Buckets + bucketsFor(limits) * 4 + records;
}

function create(options: GroOptions, limits: Limits): number {
  const largest = Bound.IpLength + IPV6_HEADER;
  const [apartOffset, apartMask] = placeOf(options.keepApart);
  const fields: [Table, number][] = [
    [Table.Kinds, options.types === undefined ? DEFAULT_KINDS : kindsOf(options.types)],
    [Table.Verify, Number(checkBoolean('verify', options.verify ?? true))],
    [
      Table.Output,
      OUTPUTS.indexOf(checkChoice('checksums', options.checksums ?? 'complete', OUTPUTS)),
    ],
    [Table.MaxSize, checkInteger('maxSize', options.maxSize ?? largest, SMALLEST_MTU, largest)],
    [Table.MaxRuns, checkInteger('maxItemsPerFlow', options.maxItemsPerFlow ?? 64, 1, 1024)],
    [Table.Ordered, Number(limits.ordered)],
    [Table.MaxItems, limits.maxItems],
    [Table.MaxFlows, limits.maxFlows],
    [Table.MaxSegments, limits.maxSegments],
    [Table.ApartOffset, apartOffset],
    [Table.BucketMask, bucketsFor(limits) - 1],
  ];
  const disposal = limits.holds ? disposalBy(wasm) : undefined;
  const table = allocateOwnedBlock(bytesFor(limits), 'a GRO table', disposal);
  for (const [field, value] of fields) i32[(table + field) >> 2] = value;
  i64[(table + Table.ApartMask) >> 3] = apartMask;
  i64[(table + Table.Timeout) >> 3] =
    limits.timeout < 2 ** 64 ? BigInt(Math.floor(limits.timeout)) : -1n;
  for (let offset = 0; offset < Number(Seed.Size); offset += 4) {
    i32[(table + Table.Seeds + offset) >> 2] = Math.random() * 2 ** 32;
  }
  kernel.initialize(table);
  showCounters(table, 'gro', COUNTERS);
  return table;
}

function releaserOf(table: number): () => void {
  return () => {
    kernel.dispose(table);
    freeBlock(table);
  };
}

export class Engine {
  readonly #owner: string;
  readonly #lifetime: Lifetime;
  #table: number;

  constructor(owner: string, options: GroOptions, limits: Limits) {
    this.#owner = owner;
    this.#table = create(options, limits);
    const packets = limits.holds ? Math.min(limits.maxItems, LIKELY_PACKETS) : 0;
    this.#lifetime = new Lifetime(
      bytesFor(limits) + packets * Weight.Packet,
      releaserOf(this.#table),
    );
  }

  /** Throws `EBADF` once it is closed. */
  get table(): number {
    if (this.#table === 0) throw new PktError('EBADF', `the ${this.#owner} is closed`);
    return this.#table;
  }

  get stats(): GroStats {
    return statsOf(this.table);
  }

  close(): void {
    this.#lifetime.end();
    this.#table = 0;
  }
}
