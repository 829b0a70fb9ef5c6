import { bridge } from '../bridge/bridge.js';
import { BRIDGE_FLAGS } from '../bridge/flags.js';
import { defineCommand } from '../command.js';

export default defineCommand({
  operands: ['A', 'B'],
  description:
    'Forwards both ways between two devices, each tap:NAME or tun:NAME, and creates them if need\n' +
    'be. Large frames pass whole, and are cut only for a side that cannot take them. Ctrl-C stops\n' +
    'it and prints totals. It needs Linux, and root or CAP_NET_ADMIN.',
  flags: BRIDGE_FLAGS,
  examples: [
    ['pkt bridge tap:left tap:right', 'Join two TAP devices'],
    ['pkt bridge tun:a tun:b --capture seen.pcapng', 'Record what passes'],
    ['pkt bridge tap:a tap:b --split 1500 --worker lossy.js', 'Drop wire-sized packets'],
  ],
  run: (operands, values) => bridge(operands, values),
});
