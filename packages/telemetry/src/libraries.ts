// The counters of the libraries' own objects, as commands give them.
import { listCounters } from '@pkt/mbuf/internal';

/** Each library's live objects, by name. */
export function libraryList(): Record<string, string[]> {
  const found: Record<string, string[]> = {};
  for (const { library, name } of listCounters()) (found[library] ??= []).push(name);
  return found;
}

type ByName<T> = Map<string, T>;

/** @param params - Maybe a library, and then maybe a comma and an object's name. */
export function libraryStats(params: string | undefined): unknown {
  const all: ByName<ByName<ByName<number>>> = new Map();
  for (const { library, name, values } of listCounters()) {
    const objects = all.get(library) ?? new Map<string, ByName<number>>();
    // A GRO has dozens of reasons, and a reply has a limit.
    const shown = values.filter((each) => each.value !== 0 || !each.name.includes('.'));
    all.set(library, objects.set(name, new Map(shown.map((each) => [each.name, each.value]))));
  }
  if (params === undefined) return all;
  const [, library, name] = /^([^,]*)(?:,(.*))?$/s.exec(params) ?? [];
  return name === undefined ? all.get(library) : all.get(library)?.get(name);
}
