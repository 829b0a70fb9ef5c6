// Enabling and disabling tracepoints by pattern.
import { types } from 'node:util';
import { invalid } from '@pkt/mbuf/internal';
import { Limit } from './layout.js';
import { defineLibraryPoints } from './libraries.js';
import { locked } from './recording/state.js';
import { addRule, definitions, isRecording } from './recording/registry.js';

const GLOB_TOKEN = /\[([!^]?)(\][^\]]*|[^\]]+)\]|\\?./gsu;

function literal(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

function globToRegExp(glob: string): RegExp {
  const runs = [''];
  for (const [token, negated, members] of glob.matchAll(GLOB_TOKEN)) {
    if (token === '*') runs.push('');
    else if (token === '?') runs[runs.length - 1] += '.';
    else if (members === undefined)
      runs[runs.length - 1] += literal(token.replace(/^\\(?=.)/s, ''));
    else runs[runs.length - 1] += `[${negated && '^'}${literal(members)}]`;
  }
  // Between two stars the earliest match will do. A lookahead holds to it, where trying each
  // would take time that grows exponentially with the stars.
  const middle = runs.slice(1, -1).map((run, index) => `(?=(.*?${run}))\\${index + 1}`);
  const last = runs.length > 1 ? `.*${runs.at(-1)}` : '';
  try {
    return new RegExp(`^${runs[0]}${middle.join('')}${last}$`, 'su');
  } catch {
    throw invalid('a glob', 'one whose ranges run upwards', glob);
  }
}

function apply(pattern: string | RegExp, enable: boolean): number {
  const text = types.isRegExp(pattern) ? pattern.source : pattern;
  if (typeof text !== 'string' || text.length > Limit.PatternLength) {
    throw invalid(
      'a pattern',
      `a glob or a RegExp of up to ${Limit.PatternLength} characters`,
      text,
    );
  }
  const { source, flags } = typeof pattern === 'string' ? globToRegExp(pattern) : pattern;
  // These two flags make a match depend on the one before.
  const rule = { source, flags: flags.replace(/[gy]/g, ''), enable };
  return locked(() => {
    const matched = addRule(rule, pattern === '*');
    const before = definitions().length;
    defineLibraryPoints();
    return matched + definitions().length - before;
  });
}

/**
 * Enables, in every thread, the tracepoints that match now and those that are defined later.
 * @param pattern - A glob (`*`, `?`, `[a-z]`) for the whole name, or a RegExp for any part of it.
 * @returns How many points match now.
 * @public
 */
export function enableTrace(pattern: string | RegExp): number {
  return apply(pattern, true);
}

/**
 * The opposite of {@link enableTrace}. Of the patterns that match a point, the last decides.
 * @returns How many points match now.
 * @public
 */
export function disableTrace(pattern: string | RegExp): number {
  return apply(pattern, false);
}

/**
 * Whether any tracepoint is enabled.
 * @public
 */
export function isTraceEnabled(): boolean {
  return definitions().some((_, id) => isRecording(id));
}
