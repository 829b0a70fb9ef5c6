// The tracepoints of all threads, and the patterns that enable them.
import { PktError } from '@pkt/mbuf';
import { show, views } from '@pkt/mbuf/internal';
import { Control, Limit } from '../layout.js';
import { flagOf, setEnabled, setLevel, tieProbe } from './levels.js';
import { mirrorPoint } from './mirror.js';
import {
  changeSettings,
  control,
  loadJson,
  locked,
  type Rule,
  settings,
  storeJson,
} from './state.js';
import type { Definition, TraceLevel } from '../types.js';

const { i32, u8 } = views;
const COUNT = (control + Control.PointCount) >> 2;

/** Definitions never change, so each thread reads each once. */
const known: Definition[] = [];

export function definitions(): readonly Definition[] {
  while (known.length < Atomics.load(i32, COUNT)) {
    known.push(loadJson<Definition>(control + Control.Points + 4 * known.length));
  }
  return known;
}

/** The id of the point with this name, or -1. */
export function findPoint(name: string): number {
  return definitions().findIndex((point) => point.name === name);
}

/** Whether a point records: a fast-path point may be enabled, and yet not. */
export function isRecording(id: number): boolean {
  return Atomics.load(u8, flagOf(id)) !== 0 && !isInert(definitions()[id]);
}

export function isInert(point: Definition): boolean {
  return point.fastPath === true && !settings().fastPath;
}

/** The last rule that matches a name, which decides. */
export function ruleFor(rules: readonly Rule[], name: string): Rule | undefined {
  return rules.findLast(({ source, flags }) => new RegExp(source, flags).test(name));
}

/**
 * Returns the point's id. Each thread that loads a module defines its points again.
 * @param probe - The core's probe that is to follow it.
 */
export function register(point: Definition, level: TraceLevel, probe?: number): number {
  return locked(() => {
    const found = findPoint(point.name);
    if (found >= 0) {
      if (JSON.stringify(known[found]) === JSON.stringify(point)) return found;
      const message = `the tracepoint ${show(point.name)} has another definition; choose another name`;
      throw new PktError('EEXIST', message);
    }
    const id = known.length;
    if (id === Limit.Points) {
      const message = `no room for the tracepoint ${show(point.name)}: ${id} are defined; put what varies in a field`;
      throw new PktError('ENOSPC', message);
    }
    const rule = ruleFor(settings().rules, point.name);
    storeJson(control + Control.Points + 4 * id, point);
    if (probe !== undefined) tieProbe(id, probe);
    setLevel(id, level);
    setEnabled(id, rule?.enable ?? false);
    mirrorPoint(point, id);
    Atomics.store(i32, COUNT, id + 1);
    return id;
  });
}

/** Applies a rule to the points that exist, keeps it for later ones, and returns how many matched. */
export function addRule(rule: Rule, matchesAll: boolean): number {
  const pattern = new RegExp(rule.source, rule.flags);
  const differs = (old: Rule): boolean => old.source !== rule.source || old.flags !== rule.flags;
  return locked(() => {
    const kept = matchesAll ? [] : settings().rules.filter(differs);
    if (kept.length === Limit.Patterns) {
      const message = `${Limit.Patterns} trace patterns are in force; enable or disable "*" to drop them`;
      throw new PktError('ENOSPC', message);
    }
    changeSettings({ rules: [...kept, rule] });
    const matched = definitions().flatMap((point, id) => (pattern.test(point.name) ? [id] : []));
    for (const id of matched) setEnabled(id, rule.enable);
    return matched.length;
  });
}
