// The state in the heap that Gro and GroTable both run the kernel on.
import { type DynamicField, type DynamicFlag, PktError } from '@pkt/mbuf';
import {
  allocateBlock,
  checkBoolean,
  checkChoice,
  checkInteger,
  checkLayout,
  freeBlock,
  invalid,
  Layout,
  loadKernel,
  Meta,
  views,
} from '@pkt/mbuf/internal';
import { type Kernel, wasm } from './kernel.generated.js';
import { Bound, Flow, Item, Kind, Seed, Table } from './layout.js';
import { type GroOptions, kindsOf, OUTPUTS } from './options.js';
import { type GroStats, statsOf } from './stats.js';

checkLayout('@pkt/gro', Layout.Version);

export const kernel: Kernel = loadKernel<Kernel>(wasm);

const { i32, i64 } = views;
const DEFAULT_KINDS = (1 << Kind.Datagrams) - 1;
const SMALLEST_MTU = 68;
const IPV6_HEADER = 40;
const FIELD_BITS = { u8: 8n, u16: 16n, u32: 32n, i32: 32n, f64: 64n };

/** Checked already. */
export interface Limits {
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

function create(options: GroOptions, limits: Limits): number {
  const largest = Bound.IpLength + IPV6_HEADER;
  const [apartOffset, apartMask] = placeOf(options.keepApart);
  const buckets = 2 ** Math.ceil(Math.log2(limits.maxFlows * 2));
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
    [Table.BucketMask, buckets - 1],
  ];
  // Limits are enforced after a packet is taken in, which needs one more record of each kind.
  const records = (limits.maxItems + 1) * Item.Size + (limits.maxFlows + 1) * Flow.Size;
  const table = allocateBlock(Table.Buckets + buckets * 4 + records, 'a GRO table');
  for (const [field, value] of fields) i32[(table + field) >> 2] = value;
  i64[(table + Table.ApartMask) >> 3] = apartMask;
  i64[(table + Table.Timeout) >> 3] =
    limits.timeout < 2 ** 64 ? BigInt(Math.floor(limits.timeout)) : -1n;
  for (let offset = 0; offset < Number(Seed.Size); offset += 4) {
    i32[(table + Table.Seeds + offset) >> 2] = Math.random() * 2 ** 32;
  }
  kernel.initialize(table);
  return table;
}

function destroy(table: number): void {
  kernel.freeAll(table);
  freeBlock(table);
}

const abandoned = new FinalizationRegistry<number>(destroy);

export class Engine {
  readonly #owner: string;
  #table: number;

  constructor(owner: string, options: GroOptions, limits: Limits) {
    this.#owner = owner;
    this.#table = create(options, limits);
    abandoned.register(this, this.#table, this);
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
    if (this.#table === 0) return;
    abandoned.unregister(this);
    destroy(this.#table);
    this.#table = 0;
  }
}
