// The lib.* points: the core's probes, each defined once a pattern enables it.
import { attachTracer, PROBES, setTracerPath } from '@pkt/mbuf/internal';
import { flagOf } from './recording/levels.js';
import { definitions, findPoint, ruleFor, register } from './recording/registry.js';
import { locked, settings } from './recording/state.js';
import { compile } from './recording/writer.js';

/** Where other threads find us. A bundler leaves that file behind. */
function ownPath(): string {
  try {
    const here = import.meta.url;
    return process.getBuiltinModule('node:url').fileURLToPath(new URL('point.js', here));
  } catch {
    return '';
  }
}

/** A program's own point of the same name is left alone. */
export function defineLibraryPoints(): void {
  locked(() => {
    const { fastPath, rules } = settings();
    for (const [probe, { name, fields, fastPath: fast }] of PROBES.entries()) {
      if ((fast && !fastPath) || !ruleFor(rules, name)?.enable || findPoint(name) >= 0) continue;
      setTracerPath(ownPath());
      register({ name, fields, fastPath: fast }, 'info', probe);
    }
  });
}

attachTracer((probe) => {
  // The probe's byte is set, under the lock, a moment before its point is counted.
  const id = locked(() => findPoint(PROBES[probe].name));
  return compile(definitions()[id], id, flagOf(id)).emit;
});

defineLibraryPoints();
