// The tables of metrics that the server's thread reads for itself.
import { PktError } from '@pkt/mbuf';
import { show } from '@pkt/mbuf/internal';
import type { Metrics, MetricSample } from '@pkt/metrics';
import { readOpen } from './failure.js';

/** An optional peer: only a program that has metrics to expose gets here. */
async function loadMetrics(): Promise<typeof Metrics> {
  try {
    return (await import('@pkt/metrics')).Metrics;
  } catch (cause) {
    const message = '@pkt/telemetry cannot load @pkt/metrics; install both in the same project';
    throw new PktError('ENOTSUP', message, { cause });
  }
}

export class Exposed {
  readonly #tables = new Map<string, Metrics>();
  #changes: Promise<unknown> = Promise.resolve();

  add(name: string, memory: Uint8Array | undefined): Promise<void> {
    return this.#inTurn(async () => {
      const Table = await loadMetrics();
      const table = memory === undefined ? Table.lookup(name) : new Table({ name, memory });
      const other = this.#open().find((each) => each.name === name);
      if (other !== undefined && (other.memory ?? memory) !== undefined) {
        const remedy = 'unexpose them or choose another name';
        throw new PktError('EEXIST', `metrics named ${show(name)} are exposed; ${remedy}`);
      }
      this.#tables.set(name, table);
    });
  }

  remove(name: string): Promise<boolean> {
    return this.#inTurn(() => this.#tables.delete(name));
  }

  /** Resolves once all changes so far are made. */
  async settled(): Promise<void> {
    await this.#changes;
  }

  names(): string[] {
    return this.#open().map(({ name }) => name);
  }

  /** The values of each table, or of one. */
  read(only?: string): [name: string, samples: MetricSample[]][] {
    const tables = [...this.#tables.values()].filter(({ name }) => name === (only ?? name));
    return readOpen(tables, (table) => [table.name, table.samples()]);
  }

  #open(): Metrics[] {
    return readOpen(this.#tables.values(), (table) => (table.definitions(), table));
  }

  /** The first change waits for an import, and later ones must not overtake it. */
  #inTurn<T>(change: () => T | Promise<T>): Promise<T> {
    const result = this.#changes.then(change);
    this.#changes = result.catch(() => {});
    return result;
  }
}
