import { output } from '@pkt/testing/process';

const SUMMED = ['ip', 'tcp', 'udp', 'icmp', 'icmpv6', 'gre', 'sctp'];

/** 1 is good and 0 is bad. */
export const STATUS_FIELDS = SUMMED.map((name) => `${name}.checksum.status`);

/** Some fields of each packet, with those that repeat joined by commas. */
export function fieldsOf(path, fields) {
  const checks = ['ip', 'tcp', 'udp'].map((name) => `${name}.check_checksum:TRUE`);
  const settings = [...checks, 'sctp.checksum:CRC-32C', 'tcp.desegment_tcp_streams:FALSE'];
  const args = [...settings.flatMap((each) => ['-o', each]), ...fields.flatMap((f) => ['-e', f])];
  const lines = output('tshark', ['-n', '-r', path, '-T', 'fields', ...args]).split('\n');
  return lines.slice(0, -1).map((line) => line.split('\t'));
}
