import { expect, test } from '@jest/globals';
import { corpus } from '@pkt/testing/corpus';
import { output, pktPath } from '@pkt/testing/process';

const captures = await corpus();
const FIELDS = [
  ...[
    'frame.protocols',
    'frame.len',
    'ip.src',
    'ip.dst',
    'ip.proto',
    'ip.flags.mf',
    'ip.frag_offset',
  ],
  ...[
    'ipv6.src',
    'ipv6.dst',
    'ipv6.nxt',
    'ipv6.hopopts.nxt',
    'ipv6.dstopts.nxt',
    'ipv6.routing.nxt',
  ],
  ...[
    'ipv6.fraghdr.nxt',
    'ah.next_header',
    'tcp.srcport',
    'tcp.dstport',
    'udp.srcport',
    'udp.dstport',
  ],
];
const EXTENSIONS = ['0', '43', '44', '51', '60'];

function dissect(path) {
  const settings = ['-n', '-o', 'ip.defragment:FALSE', '-o', 'ipv6.defragment:FALSE'];
  const columns = ['-T', 'fields', ...FIELDS.flatMap((field) => ['-e', field])];
  const lines = output('tshark', ['-r', path, ...settings, ...columns])
    .trimEnd()
    .split('\n');
  return lines.map((line) =>
    Object.fromEntries(
      line.split('\t').map((text, at) => [FIELDS[at], text ? text.split(',') : []]),
    ),
  );
}

/** The innermost flow of a frame. What ICMP quotes is payload. */
function flowOf(frame) {
  const layers = frame['frame.protocols'][0].replace(/:(icmp|icmpv6):.*/, '').split(':');
  const network = layers.findLast((layer) => layer === 'ip' || layer === 'ipv6');
  if (network === undefined) return undefined;
  const innermost = (field) =>
    frame[field]?.[layers.filter((layer) => layer === field.split('.')[0]).length - 1];
  const chain = FIELDS.filter((field) => /\.(nxt|next_header)$/.test(field)).flatMap((field) =>
    field === 'ipv6.nxt' ? innermost(field) : (frame[field] ?? []),
  );
  const protocol =
    network === 'ip' ? innermost('ip.proto') : chain.find((next) => !EXTENSIONS.includes(next));
  const fragment =
    network === 'ip'
      ? innermost('ip.flags.mf') !== '0' || innermost('ip.frag_offset') !== '0'
      : layers.includes('ipv6.fraghdr');
  const transport = fragment ? undefined : { 6: 'tcp', 17: 'udp' }[protocol];
  const port = (end) => (transport ? Number(innermost(`${transport}.${end}port`)) : 0);
  const [src, dst] = [innermost(`${network}.src`), innermost(`${network}.dst`)];
  return { src, dst, srcPort: port('src'), dstPort: port('dst'), protocol: Number(protocol) };
}

test.each(captures)('pkt top has the flows that tshark finds in $name', ({ path }) => {
  const expected = new Map();
  for (const frame of dissect(path)) {
    const flow = flowOf(frame);
    if (flow === undefined) continue;
    const key = JSON.stringify(flow);
    const { packets = 0, bytes = 0 } = expected.get(key) ?? {};
    expected.set(key, { ...flow, packets: packets + 1, bytes: bytes + Number(frame['frame.len']) });
  }
  const { flows } = JSON.parse(
    output(process.execPath, [pktPath, 'top', path, '-k', '1000', '--json']),
  );
  expect(new Set(flows)).toEqual(new Set(expected.values()));
  const bytes = flows.map((flow) => flow.bytes);
  expect(bytes).toEqual(bytes.toSorted((a, b) => b - a));
});
