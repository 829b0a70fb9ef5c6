// A stage's context in a worker. The ports and the counts are in the pipeline's thread, so a packet
// is only marked with its fate here, and meets it when it is back.
import type { WorkerContext } from '@pkt/distributor';
import { type Burst, DynamicField, type Mbuf, Mempool, now, PktError } from '@pkt/mbuf';
import { checkName, HeapObject, List, liveHandle, mbufAt } from '@pkt/mbuf/internal';
import { readText, views, withLock, writeText } from '@pkt/mbuf/internal';
import type { StageContext } from '../stage.js';

const { i32, u8 } = views;

/** From FirstReason on, each is a place in the table of reasons. */
const enum Fate {
  None = 0,
  Reply = 1,
  Drop = 2,
  FirstReason = 3,
  Count = 256,
}

/** The table's first entry is its lock. */
const ENTRY_SIZE = 64;

function fateOffset(): number {
  return new DynamicField({ name: '@pkt/pipeline fate', type: 'u8' }).offset;
}

function reasonTable(): number {
  return HeapObject.obtain('table', 'drop reasons', Fate.Count * ENTRY_SIZE).address;
}

/** When the table is full, a drop counts under the stage's name. */
function fateFor(reason: string): number {
  checkName('reason', reason);
  const table = reasonTable();
  return withLock(table, () => {
    for (let fate = Fate.FirstReason; fate < Fate.Count; fate++) {
      const entry = table + fate * ENTRY_SIZE;
      if (u8[entry] === 0) writeText(entry, ENTRY_SIZE, reason);
      if (readText(entry) === reason) return fate;
    }
    return Fate.Drop;
  });
}

function notInWorker(): never {
  throw new PktError('ENOTSUP', 'a worker has no ports; use reply, or send in a later stage');
}

function contextFor({ worker, data }: WorkerContext): StageContext {
  const offset = fateOffset();
  const fates = new Map<string | undefined, number>([[undefined, Fate.Drop]]);
  const mark = (packet: Mbuf, fate: number): void => void (u8[liveHandle(packet) + offset] = fate);
  return {
    ...{ worker, data, state: 'running', send: notInWorker, destinationOf: notInWorker },
    get now() {
      return now();
    },
    get pool() {
      return Mempool.default;
    },
    drop(packet, reason) {
      if (!fates.has(reason) && fates.size < Fate.Count) fates.set(reason, fateFor(reason!));
      mark(packet, fates.get(reason) ?? Fate.Drop);
    },
    reply: (packet) => mark(packet, Fate.Reply),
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
  readonly #offset = fateOffset();
  readonly #reasons: (string | undefined)[] = [];

  /** Drops and sends the marked packets of a burst, from an index on. */
  carryOut(burst: Burst, from: number, context: StageContext): void {
    const first = (burst.handle + List.Items) >> 2;
    for (let item = first + from, end = first + burst.length; item < end; item++) {
      const fate = u8[i32[item] + this.#offset];
      if (fate === Fate.None) continue;
      u8[i32[item] + this.#offset] = Fate.None;
      const packet = mbufAt(i32[item]);
      if (fate === Fate.Reply) context.reply(packet);
      else if (fate === Fate.Drop) context.drop(packet);
      else
        context.drop(packet, (this.#reasons[fate] ??= readText(reasonTable() + fate * ENTRY_SIZE)));
    }
  }
}
