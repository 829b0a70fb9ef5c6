// What run, gro, gso and bridge are asked to do. It is cloned for each queue's thread.
import { UsageError } from '../command.js';
import { LINK_TYPES, type PortSpec } from '../ports/kind.js';
import { isLive, parseLivePort, parsePort } from '../ports/names.js';
import type { ForwardValues } from './flags.js';

export interface Job {
  /** Both ways, or else from the first port to the second. */
  readonly bridge: boolean;
  readonly operands: readonly string[];
  readonly values: ForwardValues;
}

const RAW_IP = [LINK_TYPES.ip, 12, 14, 228, 229];

export function isSameLink(a: number, b: number): boolean {
  return a === b || (RAW_IP.includes(a) && RAW_IP.includes(b));
}

export function describeLink(linkType: number): string {
  if (linkType === LINK_TYPES.ethernet) return 'Ethernet frames';
  return RAW_IP.includes(linkType) ? 'bare IP packets' : `packets of link type ${linkType}`;
}

type Linked = Pick<PortSpec, 'label' | 'linkType'>;

/** Nothing adds or strips a link header between two ports. */
export function checkLinks({ bridge }: Job, a: Linked, b: Linked): void {
  if (a.linkType === undefined || b.linkType === undefined) return;
  if (isSameLink(a.linkType, b.linkType)) return;
  const what = bridge ? `bridge ${a.label} and` : `send ${a.label} to`;
  const why = `the first carries ${describeLink(a.linkType)} and the second ${describeLink(b.linkType)}`;
  throw new UsageError(`cannot ${what} ${b.label}: ${why}`);
}

/** Whether the user leaves a port's offloads on. */
export function wantsOffloads({ values }: Job, spec: PortSpec): boolean {
  return !values['no-offload'] && !values['no-offload-on']?.some((typed) => names(typed, spec));
}

function names(typed: string, { label }: PortSpec): boolean {
  return typed === label || typed === afterKind(label);
}

function afterKind(label: string): string {
  return label.slice(label.indexOf(':') + 1);
}

function checkFlags(values: ForwardValues): void {
  const { gro, timeout, workers, worker, mtu, rate, speed } = values;
  if (values['ignore-df'] && mtu === undefined) throw new UsageError('--ignore-df needs --mtu');
  if (timeout !== undefined && gro !== true) throw new UsageError('--timeout needs --gro');
  if (worker !== undefined && workers === 0) {
    throw new UsageError('--worker needs --workers to be 1 or more');
  }
  if (values.balance && !workers) throw new UsageError('--balance needs --workers');
  if (rate !== undefined && speed !== undefined) {
    throw new UsageError('give --rate or --speed, not both');
  }
}

/** Refuses what is wrong with the command line, before anything is opened. */
export async function parseJob(job: Job): Promise<[PortSpec, PortSpec]> {
  const { bridge, operands, values } = job;
  checkFlags(values);
  const parse = bridge ? parseLivePort : parsePort;
  const [a, b] = [await parse(operands[0]), await parse(operands[1])];
  checkLinks(job, a, b);
  if (a.device !== undefined && a.kind === b.kind && a.device === b.device) {
    const both = bridge ? 'A and B' : 'IN and OUT';
    throw new UsageError(`${both} are both ${a.label}; name two devices`);
  }
  for (const typed of values['no-offload-on'] ?? []) {
    if (names(typed, a) || names(typed, b)) continue;
    const choice = `${afterKind(a.label)} or ${afterKind(b.label)}`;
    throw new UsageError(`--no-offload-on must be ${choice}, not "${typed}"`);
  }
  if ((values.queues ?? 1) > 1 && (!isLive(a) || !isLive(b) || values.capture !== undefined)) {
    throw new UsageError('--queues is for live ports, and a capture has no queues; use --workers');
  }
  return [a, b];
}
