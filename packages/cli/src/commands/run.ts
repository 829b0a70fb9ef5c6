import { defineCommand } from '../command.js';
import { convert } from '../convert.js';
import { OBSERVE_FLAGS, STAGE_FLAGS } from '../pipeline/flags.js';

export default defineCommand({
  operands: ['IN', 'OUT'],
  description:
    'Reads a capture, merges, spreads flows over threads, restores the order, cuts, and writes a\n' +
    'capture. OUT is pcap or pcapng by its extension. "-" is standard input or output.',
  flags: { ...STAGE_FLAGS, ...OBSERVE_FLAGS },
  examples: [
    ['pkt run in.pcap out.pcapng.gz', 'Convert and compress'],
    ['pkt run in.pcap out.pcap --workers 2 --worker filter.js', 'Filter on two threads'],
    ['pkt run in.pcap out.pcap --gro --mtu 9000', 'Repack TCP into jumbo frames'],
    ['tcpdump -U -w - | pkt run - out.pcap --gro', 'Merge a live capture as it arrives'],
  ],
  run: ([input, output], values) => convert(input, output, values),
});
