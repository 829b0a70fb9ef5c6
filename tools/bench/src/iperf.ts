import { Background } from '@pkt/testing/link';
import type { Namespace } from '@pkt/testing/netns';
import { check, type Measure } from './row.js';

/** Nanoseconds for each 1000 bytes of one TCP stream, so 8000 over the figure is Gbit/s. */
export async function timeTransfer(from: Namespace, server: string): Promise<Measure> {
  const args = ['--client', server, '--time', '2', '--json'];
  const { end } = JSON.parse(await new Background(from, 'iperf3', args).output()) as {
    end: { sum_received?: { bytes: number; seconds: number } };
  };
  check(end.sum_received !== undefined && end.sum_received.bytes > 0, 'nothing arrived');
  return { nsPerItem: (end.sum_received.seconds * 1e9) / (end.sum_received.bytes / 1000) };
}
