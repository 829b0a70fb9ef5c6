// From an operand to a port.
import { UsageError } from '../command.js';
import { suggest } from '../suggest.js';
import type { PortKind, PortSpec } from './kind.js';

type Entry = readonly [form: string, load: () => Promise<{ default: PortKind }>];

const KINDS = new Map<string, Entry>([
  ['tap', ['tap:NAME', () => import('./tap.js')]],
  ['tun', ['tun:NAME', () => import('./tap.js')]],
  ['udp', ['udp:PORT', () => import('./udp.js')]],
  ['iface', ['iface:NAME', () => import('./iface.js')]],
  ['memif', ['memif:PATH', () => import('./memif.js')]],
]);

/** "tap:NAME or tun:NAME", for help and errors. */
export const LIVE_FORMS = [...KINDS.values()]
  .map(([form]) => form)
  .join(', ')
  .replace(/, (?!.*, )/, ' or ');

export function isLive({ kind }: PortSpec): boolean {
  return kind !== 'capture';
}

/** Undefined if it doesn't begin with a kind and a colon. */
async function parseKind(operand: string): Promise<PortSpec | undefined> {
  const [, word, text] = /^([a-z]+):(.*)$/is.exec(operand.trim()) ?? [];
  const kind = word?.toLowerCase();
  const entry = KINDS.get(kind);
  if (entry === undefined) return undefined;
  if (text === '') throw new UsageError(`a port must be ${LIVE_FORMS}, not "${operand}"`);
  return (await entry[1]()).default(text, kind);
}

/** Anything but a live port's name is a capture, so `./tap:x` is a file. */
export async function parsePort(operand: string): Promise<PortSpec> {
  return (await parseKind(operand)) ?? (await import('./capture.js')).default(operand, 'capture');
}

export async function parseLivePort(operand: string): Promise<PortSpec> {
  const spec = await parseKind(operand);
  if (spec !== undefined) return spec;
  const hint = /^[\w.-]+$/.test(operand)
    ? `; did you mean ${operand.startsWith('tun') ? 'tun' : 'tap'}:${operand}?`
    : suggest(operand.split(':')[0], [...KINDS.keys()]);
  throw new UsageError(`a port must be ${LIVE_FORMS}, not "${operand}"${hint}`);
}

/**
 * Splits `eth0,promiscuous,filter=FILE` into its first part and its options, of which a switch is
 * true. `known` says of each option whether it takes a value.
 */
export function splitOptions<const Known extends Record<string, 'value' | 'switch'>>(
  text: string,
  kind: string,
  known: Known,
): [string, { [Name in keyof Known]?: Known[Name] extends 'value' ? string : true }] {
  const [first, ...rest] = text.split(',').map((part) => part.trim());
  const options: Record<string, string | true> = {};
  for (const part of rest) {
    const [, typed, value] = /^([^=]*?)\s*(?:=\s*(.*))?$/s.exec(part)!;
    const name = typed.toLowerCase();
    if (!Object.hasOwn(known, name)) {
      const names = Object.keys(known);
      const hint = suggest(name, names) || `; it has ${names.join(', ')}`;
      throw new UsageError(`${kind}: has no option "${typed}"${hint}`);
    }
    if (name in options) throw new UsageError(`${kind}: has the option ${name} twice`);
    if (known[name] === 'value' ? !value : value !== undefined) {
      const rule = known[name] === 'value' ? `needs a value: ${name}=…` : 'takes no value';
      throw new UsageError(`the option ${name} of ${kind}: ${rule}`);
    }
    options[name] = value ?? true;
  }
  return [first, options as never];
}
