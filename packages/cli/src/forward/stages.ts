// From flags to stages.
import type { GroType } from '@pkt/gro';
import { PktError } from '@pkt/mbuf';
import { classify } from '@pkt/net';
import { checksums, cut, filter, merge, named, pace, type Stages, workers } from '@pkt/pipeline';
import type { OpenPort } from '../ports/kind.js';
import { isSameLink, type Job } from './job.js';

const DO_NOTHING = 'data:text/javascript,export default () => {}';
/** The merging whose result a port can take whole, by its offloads. */
const MERGED_FOR: Readonly<Record<string, GroType>> = {
  'tso-ipv4': 'tcp-ipv4',
  'tso-ipv6': 'tcp-ipv6',
  uso: 'udp-datagrams',
};

export function workerCount({ values }: Job): number {
  return values.workers ?? (values.worker === undefined ? 0 : 1);
}

function workerStages(job: Job, stdout: NodeJS.WriteStream): Stages {
  const { worker: file, balance } = job.values;
  const count = workerCount(job);
  if (count === 0) return [];
  const { statSync } = process.getBuiltinModule('node:fs');
  if (file !== undefined && statSync(file, { throwIfNoEntry: false })?.isFile() !== true) {
    throw new PktError('ENOENT', `the worker module ${file} is not a file`);
  }
  return [
    workers(file ?? DO_NOTHING, { count, pinned: !balance, stdout }),
    // A worker may have added or removed headers.
    file !== undefined && named('reclassify', classify),
  ];
}

/** @param console - Where what the workers print goes. */
export function stagesFor(
  job: Job,
  ports: readonly OpenPort[],
  console: NodeJS.WriteStream,
): Stages {
  const { gro, timeout, split, mtu, rate, speed, 'fix-checksums': fix } = job.values;
  const [{ capture }, { linkType }] = ports;
  const offloads = new Set(ports.flatMap((port) => port.offloads ?? []));
  const types = [...offloads].flatMap((offload) => MERGED_FOR[offload] ?? []);
  // A device finishes partial checksums, or has the kernel do it, so no stage need sum a payload.
  const partial = { checksums: 'partial' } as const;
  // One write of a merged packet serves many datagrams of a tunnel.
  const tunnel = ports.slice(0, job.bridge ? 2 : 1).some(({ label }) => label.startsWith('udp:'));
  const tcp = types.filter((type) => type !== 'udp-datagrams');
  const plain = ![gro, split, mtu, fix, rate, speed].some(Boolean);
  // A pcapng file may hold packets of other interfaces.
  const mixed = capture?.format === 'pcapng' && linkType !== undefined;
  return [
    mixed &&
      named(
        'link',
        filter((packet) => isSameLink(packet.linkType, linkType)),
      ),
    classify,
    gro === true && merge({ timeout, verify: !fix }),
    split !== undefined && cut({ name: 'split', mtu: split, ...partial }),
    ...workerStages(job, console),
    split !== undefined &&
      types.length > 0 &&
      merge({ name: 'merge', hold: false, types, ...partial }),
    tunnel &&
      plain &&
      tcp.length > 0 &&
      merge({ name: 'merge', hold: false, types: tcp, ...partial }),
    fix === true && checksums({ fillZero: true }),
    mtu !== undefined && cut({ mtu, ignoreDontFragment: job.values['ignore-df'] }),
    (rate ?? speed) !== undefined && pace(rate ? shareOf(rate, job.values.queues) : { speed }),
  ];
}

/** Each queue gets an equal part of a rate. */
function shareOf(rate: Record<string, number>, queues: number = 1): Record<string, number> {
  return Object.fromEntries(Object.entries(rate).map(([name, value]) => [name, value / queues]));
}
