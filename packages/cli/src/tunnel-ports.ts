// The flags that name more ports for tunnels, in every command that looks inside packets.
import type { TunnelPorts } from '@pkt/net';
import { UsageError, type Values } from './command.js';
import { integer } from './values.js';

const value = ['PORT', integer(1, 65535)] as const;

export const TUNNEL_FLAGS = {
  'vxlan-port': { help: 'Take this UDP port for VXLAN too, such as 8472', value, repeats: true },
  'geneve-port': { help: 'Take this UDP port for GENEVE too', value, repeats: true },
  'gtpu-port': { help: 'Take this UDP port for GTP-U too', value, repeats: true },
} as const;

export type TunnelValues = Values<typeof TUNNEL_FLAGS>;

const KINDS = ['vxlan', 'geneve', 'gtpu'] as const;

/** For every thread. A standard port that is named for another kind goes to that one. */
export async function useTunnelPorts(values: TunnelValues): Promise<void> {
  const named = KINDS.flatMap((kind) => values[`${kind}-port`]);
  if (named.length === 0) return;
  const { setTunnelPorts, tunnelPorts } = await import('@pkt/net');
  const standard = tunnelPorts();
  const lists = KINDS.map((kind) => {
    const kept = standard[kind].filter((port) => !named.includes(port));
    return [kind, [...kept, ...values[`${kind}-port`]]];
  });
  try {
    setTunnelPorts(Object.fromEntries(lists) as TunnelPorts);
  } catch (error) {
    throw new UsageError((error as Error).message);
  }
}
