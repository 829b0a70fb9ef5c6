import { defineCommand } from '../command.js';
import { CAPTURE_FLAGS, OBSERVE_FLAGS, STAGE_FLAGS } from '../forward/flags.js';
import { forward } from '../forward/forward.js';

const DEFAULT_MTU = 1500;
const { mtu, 'ignore-df': ignoreDf, 'fix-checksums': fixChecksums } = STAGE_FLAGS;

export default defineCommand({
  operands: ['IN', 'OUT'],
  description:
    'Cuts large TCP packets into segments and large UDP datagrams into fragments, in tunnels too,\n' +
    'so that a capture can be replayed. "-" is standard input or output.',
  flags: {
    mtu: { ...mtu, help: `${mtu.help} (default ${DEFAULT_MTU})` },
    'ignore-df': ignoreDf,
    'fix-checksums': fixChecksums,
    ...CAPTURE_FLAGS,
    ...OBSERVE_FLAGS,
  },
  examples: [
    ['pkt gso in.pcap out.pcap --fix-checksums', "Make an offloading host's capture replayable"],
    ['pkt gso in.pcap - --mtu 1280 | tshark -r -', 'Cut smaller, into a pipe'],
  ],
  run: (operands, values) =>
    forward({ bridge: false, operands, values: { ...values, mtu: values.mtu ?? DEFAULT_MTU } }),
});
