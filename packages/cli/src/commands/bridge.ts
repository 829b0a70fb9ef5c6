import { defineCommand } from '../command.js';
import { BRIDGE_FLAGS, LIVE_FLAGS, OBSERVE_FLAGS, STAGE_FLAGS } from '../forward/flags.js';
import { forward } from '../forward/forward.js';
import { LIVE_FORMS } from '../ports/names.js';

export default defineCommand({
  operands: ['A', 'B'],
  description:
    `Forwards both ways between two ports, each ${LIVE_FORMS}.\n` +
    'Large frames pass whole, and are cut only for a side that cannot take them. Ctrl-C stops it and\n' +
    'prints totals. A TAP or TUN device is created if need be. All but udp: need Linux and root.',
  flags: { ...LIVE_FLAGS, ...BRIDGE_FLAGS, ...STAGE_FLAGS, ...OBSERVE_FLAGS },
  examples: [
    ['pkt bridge tap:left tap:right', 'Join two TAP devices'],
    ['pkt bridge tun:vpn udp:5555,peer=HOST:5555', 'An IP tunnel, not encrypted or authenticated'],
    ['pkt bridge tun:a tun:b --capture seen.pcapng', 'Record what passes'],
    ['pkt bridge tap:a tap:b --split 1500 --worker lossy.js', 'Drop wire-sized packets'],
  ],
  run: (operands, values) => forward({ bridge: true, operands, values }),
});
