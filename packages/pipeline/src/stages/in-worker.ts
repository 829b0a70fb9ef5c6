// A stage's context in a worker. The ports and the counts are in the pipeline's thread, so a packet
// is only marked with its fate here, and meets it when it is back.
import type { WorkerContext } from '@pkt/distributor';
import { type Burst, DynamicFlag, type Mbuf, Mempool, now, PktError } from '@pkt/mbuf';
import { checkName, HeapObject, List, liveHandle, mbufAt, Meta } from '@pkt/mbuf/internal';
import { readText, views, withLock, writeText } from '@pkt/mbuf/internal';
import type { StageContext } from '../stage.js';

const { i32, u8, u16 } = views;

/** A table in the heap, of which each entry but the first is the text of a reason. */
const enum Table {
  Lock = 0,
  /** The masks of the two flags, which are claimed only once a worker needs them. */
  DropMask = 4,
  ReplyMask = 8,
  EntrySize = 64,
  Entries = 256,
}

/** Counts under the stage's name. */
const NO_REASON = 0;
/** A packet that is to be dropped has no use for this field, which then holds its reason's entry. */
const REASON = Meta.SegmentSize;

function openTable(): number {
  return HeapObject.obtain('table', 'drop reasons', Table.Entries * Table.EntrySize).address;
}

function entryFor(table: number, reason: string): number {
  checkName('reason', reason);
  return withLock(table + Table.Lock, () => {
    for (let index = 1; index < Table.Entries; index++) {
      const entry = table + index * Table.EntrySize;
      if (u8[entry] === 0) writeText(entry, Table.EntrySize, reason);
      if (readText(entry) === reason) return index;
    }
    return NO_REASON;
  });
}

function mark(packet: Mbuf, table: number, mask: Table.DropMask | Table.ReplyMask): void {
  const name = mask === Table.DropMask ? '@pkt/pipeline drop' : '@pkt/pipeline reply';
  i32[(liveHandle(packet) + Meta.Flags) >> 2] |= i32[(table + mask) >> 2] ||= new DynamicFlag({
    name,
  }).mask;
}

function notInWorker(): never {
  throw new PktError('ENOTSUP', 'a worker has no ports; use reply, or send in a later stage');
}

function contextFor({ worker, data }: WorkerContext): StageContext {
  const table = openTable();
  const entries = new Map<string | undefined, number>([[undefined, NO_REASON]]);
  return {
    ...{ worker, data, state: 'running', send: notInWorker, destinationOf: notInWorker },
    get now() {
      return now();
    },
    get pool() {
      return Mempool.default;
    },
    drop(packet, reason) {
      if (!entries.has(reason) && entries.size < Table.Entries) {
        entries.set(reason, entryFor(table, reason!));
      }
      mark(packet, table, Table.DropMask);
      u16[(packet.handle + REASON) >> 1] = entries.get(reason) ?? NO_REASON;
    },
    reply: (packet) => mark(packet, table, Table.ReplyMask),
  };
}

const completed = new WeakMap<WorkerContext, StageContext>();

/** Makes a worker's context a stage's. Any other is one already. */
export function complete<Data>(context: StageContext | WorkerContext): StageContext<Data> {
  if (context === undefined || 'drop' in context) return context as StageContext<Data>;
  if (!completed.has(context)) completed.set(context, contextFor(context));
  return completed.get(context) as StageContext<Data>;
}

/** The other end, in the pipeline's thread. */
export class Fates {
  readonly #table = openTable();
  readonly #reasons: (string | undefined)[] = [];

  /** Drops and sends the marked packets of a burst, from an index on. */
  carryOut(burst: Burst, from: number, context: StageContext): void {
    const drop = i32[(this.#table + Table.DropMask) >> 2];
    const either = drop | i32[(this.#table + Table.ReplyMask) >> 2];
    if (either === 0) return;
    const first = (burst.handle + List.Items) >> 2;
    for (let item = first + from, end = first + burst.length; item < end; item++) {
      const handle = i32[item];
      const flags = i32[(handle + Meta.Flags) >> 2];
      if ((flags & either) === 0) continue;
      i32[(handle + Meta.Flags) >> 2] = flags & ~either;
      if ((flags & drop) === 0) context.reply(mbufAt(handle));
      else context.drop(mbufAt(handle), this.#reasonAt(u16[(handle + REASON) >> 1]));
    }
  }

  #reasonAt(index: number): string | undefined {
    if (index === NO_REASON || index >= Table.Entries) return undefined;
    return (this.#reasons[index] ??= readText(this.#table + index * Table.EntrySize));
  }
}
