// What the bridge's command line says.
import type { TapOptions } from '@pkt/tap';
import { UsageError, type Values } from '../command.js';
import { mtu, OBSERVE_FLAGS, STAGE_FLAGS } from '../pipeline/flags.js';
import { text } from '../values.js';

export const BRIDGE_FLAGS = {
  'no-offload': { help: 'Turn checksum and segmentation offloads off on both devices' },
  'no-offload-on': { help: 'Turn them off on one device', value: ['NAME', text], repeats: true },
  split: {
    help: 'Cut packets to MTU bytes before the workers, and merge them again after',
    value: ['MTU', mtu],
  },
  capture: { help: 'Also write what is forwarded to a capture', value: ['FILE', text] },
  ...STAGE_FLAGS,
  ...OBSERVE_FLAGS,
} as const;

export type BridgeValues = Values<typeof BRIDGE_FLAGS>;
export type Side = Required<Pick<TapOptions, 'type' | 'name' | 'offloads'>>;

export function labelOf({ type, name }: Pick<Side, 'type' | 'name'>): string {
  return `${type}:${name}`;
}

function parsePort(operand: string): Pick<Side, 'type' | 'name'> {
  const [, type, name] = /^(tap|tun):(.+)$/is.exec(operand.trim()) ?? [];
  if (name !== undefined) return { type: type.toLowerCase() as Side['type'], name };
  const hint = /^[\w.-]+$/.test(operand)
    ? `; did you mean ${operand.startsWith('tun') ? 'tun' : 'tap'}:${operand}?`
    : '';
  throw new UsageError(`a port must be tap:NAME or tun:NAME, not "${operand}"${hint}`);
}

export function parseSides(operands: readonly string[], values: BridgeValues): Side[] {
  const ports = operands.map(parsePort);
  const [a, b] = ports;
  if (a.type !== b.type) {
    const why = 'TAP carries Ethernet frames and TUN bare IP packets; make both tap: or both tun:';
    throw new UsageError(`cannot bridge ${labelOf(a)} and ${labelOf(b)}: ${why}`);
  }
  if (a.name === b.name && !a.name.endsWith('%d')) {
    throw new UsageError(`A and B are both ${labelOf(a)}; name two devices`);
  }
  const plain = values['no-offload-on'].flatMap((typed) => {
    const named = ports.filter((port) => [port.name, labelOf(port)].includes(typed));
    if (named.length > 0) return named;
    throw new UsageError(`--no-offload-on must be ${a.name} or ${b.name}, not "${typed}"`);
  });
  return ports.map((port) => ({
    ...port,
    offloads: !values['no-offload'] && !plain.includes(port),
  }));
}
