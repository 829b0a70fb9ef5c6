import { defineCommand } from '../command.js';
import { CAPTURE_FLAGS, OBSERVE_FLAGS, STAGE_FLAGS } from '../forward/flags.js';
import { forward } from '../forward/forward.js';

const { timeout, 'fix-checksums': fixChecksums } = STAGE_FLAGS;

export default defineCommand({
  operands: ['IN', 'OUT'],
  description:
    'Merges runs of TCP segments and reassembles UDP fragments, in tunnels too. A merged packet\n' +
    'takes the place and time of its first segment. "-" is standard input or output.',
  flags: { timeout, 'fix-checksums': fixChecksums, ...CAPTURE_FLAGS, ...OBSERVE_FLAGS },
  examples: [
    ['pkt gro in.pcap out.pcap', 'Merge what can be merged safely'],
    ['pkt gro in.pcap out.pcap --timeout 1ms --json', 'Merge only close neighbours'],
  ],
  run: (operands, values) => forward({ bridge: false, operands, values: { ...values, gro: true } }),
});
