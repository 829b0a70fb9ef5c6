import { defineCommand } from '../command.js';
import {
  CAPTURE_FLAGS,
  LIVE_FLAGS,
  OBSERVE_FLAGS,
  PACE_FLAGS,
  STAGE_FLAGS,
} from '../forward/flags.js';
import { forward } from '../forward/forward.js';
import { LIVE_FORMS } from '../ports/names.js';

export default defineCommand({
  operands: ['IN', 'OUT'],
  description:
    'Reads packets, merges, spreads flows over threads, restores the order, cuts, and writes them.\n' +
    'IN and OUT are captures, "-" for standard input or output, or live ports:\n' +
    `${LIVE_FORMS}. A capture is written as pcap or pcapng by its extension.`,
  flags: { ...STAGE_FLAGS, ...CAPTURE_FLAGS, ...PACE_FLAGS, ...LIVE_FLAGS, ...OBSERVE_FLAGS },
  examples: [
    ['pkt run in.pcap out.pcapng.gz', 'Convert and compress'],
    ['pkt run in.pcapng out.pcapng --strip-secrets', 'Copy all but the TLS keys'],
    ['pkt run in.pcap out.pcap --workers 2 --worker filter.js', 'Filter on two threads'],
    ['pkt run in.pcap out.pcap --gro --mtu 9000', 'Repack TCP into jumbo frames'],
    ['pkt run in.pcap iface:eth0 --speed 1', 'Replay a capture at its own pace'],
    ['pkt run iface:eth0 out.pcapng --duration 10s', 'Record an interface'],
    ['tcpdump -U -w - | pkt run - out.pcap --gro', 'Merge a live capture as it arrives'],
  ],
  run: (operands, values) => forward({ bridge: false, operands, values }),
});
