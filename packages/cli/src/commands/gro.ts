import { defineCommand } from '../command.js';
import { convert } from '../convert.js';
import { OBSERVE_FLAGS, STAGE_FLAGS } from '../pipeline/flags.js';

const { timeout, 'fix-checksums': fixChecksums } = STAGE_FLAGS;

export default defineCommand({
  operands: ['IN', 'OUT'],
  description:
    'Merges runs of TCP segments and reassembles UDP fragments, in tunnels too. A merged packet\n' +
    'takes the place and time of its first segment. "-" is standard input or output.',
  flags: { timeout, 'fix-checksums': fixChecksums, ...OBSERVE_FLAGS },
  examples: [
    ['pkt gro in.pcap out.pcap', 'Merge what can be merged safely'],
    ['pkt gro in.pcap out.pcap --timeout 1ms --json', 'Merge only close neighbours'],
  ],
  run: ([input, output], values) => convert(input, output, { ...values, gro: true }),
});
