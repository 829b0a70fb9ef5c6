// A point records if it is enabled and its level is as severe as the process's, or more.
import { checkChoice, HeapObject, setProbe, views } from '@pkt/mbuf/internal';
import { Control, Levels } from '../layout.js';
import { control, locked } from './state.js';
import type { TraceLevel } from '../types.js';

const { i32, u8 } = views;

/** Most severe first. The heap holds a level's place in this list plus one, and 0 for its default. */
const LEVELS: readonly TraceLevel[] = [
  ...(['emergency', 'alert', 'critical', 'error'] as const),
  ...(['warning', 'notice', 'info', 'debug'] as const),
];

export function checkLevel(name: string, level: TraceLevel): TraceLevel {
  return checkChoice(name, level, LEVELS);
}

function initialize(address: number): void {
  const level = (process.env.PKT_TRACE_LEVEL || 'debug') as TraceLevel;
  u8[address + Levels.Process] = LEVELS.indexOf(checkLevel('PKT_TRACE_LEVEL', level)) + 1;
}

const levels = HeapObject.obtain('trace', 'levels', Levels.Size, initialize).address;

/** The address of the byte that a point tests. */
export function flagOf(id: number): number {
  return control + Control.Enabled + id;
}

export function processLevel(): TraceLevel {
  return LEVELS[u8[levels + Levels.Process] - 1];
}

export function levelOf(id: number): TraceLevel {
  return LEVELS[u8[levels + Levels.Points + id] - 1] ?? 'info';
}

export function tieProbe(id: number, probe: number): void {
  u8[levels + Levels.Probes + id] = probe + 1;
}

export function setEnabled(id: number, enable: boolean): void {
  locked(() => {
    const passes = LEVELS.indexOf(levelOf(id)) <= LEVELS.indexOf(processLevel());
    // At each step a point that is enabled has one of the two bytes set.
    if (enable) u8[levels + Levels.Muted + id] = 1;
    Atomics.store(u8, flagOf(id), +(enable && passes));
    const probe = u8[levels + Levels.Probes + id] - 1;
    if (probe >= 0) setProbe(probe, enable && passes);
    u8[levels + Levels.Muted + id] = +(enable && !passes);
  });
}

function reconsider(id: number): void {
  setEnabled(id, (u8[flagOf(id)] | u8[levels + Levels.Muted + id]) !== 0);
}

export function setLevel(id: number, level: TraceLevel): void {
  locked(() => {
    u8[levels + Levels.Points + id] = LEVELS.indexOf(level) + 1;
    reconsider(id);
  });
}

export function setProcessLevel(level: TraceLevel): void {
  locked(() => {
    u8[levels + Levels.Process] = LEVELS.indexOf(level) + 1;
    for (let id = 0; id < i32[(control + Control.PointCount) >> 2]; id++) reconsider(id);
  });
}
