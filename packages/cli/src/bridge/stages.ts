// The stages that only the bridge has.
import { Gro, type GroType } from '@pkt/gro';
import { Burst, type Mbuf } from '@pkt/mbuf';
import type { Tap } from '@pkt/tap';
import { cutStage } from '../pipeline/cut.js';
import { inPlace } from '../pipeline/headers.js';
import { describeMerging, mergeCounts } from '../pipeline/merge.js';
import type { Stage } from '../pipeline/stage.js';
import type { Pair } from './pair.js';

/** A device finishes partial checksums, or has the kernel do it, so no stage need sum a payload. */
const checksums = 'partial';

export function splitStage(mtu: number): Stage {
  return cutStage({ mtu, checksums }, 'split');
}

/** Merges, within each burst, what a device could take whole. None if neither takes any such. */
export function rejoinStages(taps: readonly Tap[]): Stage[] {
  const offloads = taps.flatMap((tap) => tap.offloads);
  const types: GroType[] = [];
  if (offloads.includes('tso-ipv4')) types.push('tcp-ipv4');
  if (offloads.includes('tso-ipv6')) types.push('tcp-ipv6');
  if (offloads.includes('uso')) types.push('udp-datagrams');
  if (types.length === 0) return [];
  const gro = new Gro({ types, checksums });
  const stage: Stage = {
    name: 'merge',
    length: 0,
    get stats() {
      return mergeCounts(gro.stats);
    },
    step: inPlace((burst) => gro.reassemble(burst)),
    describe: () => describeMerging(gro.stats),
    close: () => gro.close(),
  };
  return [stage];
}

function passesWhole(packet: Mbuf, tap: Tap | undefined): boolean {
  if (tap === undefined || packet.segmentSize === 0) return true;
  if (packet.hasFlag('segment-tcp') || packet.hasFlag('segment-udp')) return tap.accepts(packet);
  // A datagram that --gro made of fragments. No offload would fragment it again.
  const link = packet.outerL3Length > 0 ? packet.outerL2Length : packet.l2Length;
  return packet.length - link <= tap.counters.mtu;
}

/** Cuts a large packet back into those that it stands for, if its destination can't take it. */
export function fitStage(pair: Pair): Stage {
  const cut = cutStage({ checksums }, 'fit');
  const large = new Burst(1);
  return {
    name: cut.name,
    get length() {
      return large.length;
    },
    get stats() {
      return cut.stats;
    },
    step(input, output) {
      for (;;) {
        if (large.length > 0) cut.step(large, output, true);
        if (large.length > 0 || input.length === 0) return;
        let whole = 0;
        for (const packet of input) {
          if (!passesWhole(packet, pair.destinationOf(packet))) break;
          whole++;
        }
        if (input.moveTo(output, whole) < whole) return;
        input.moveTo(large);
      }
    },
    describe: () => cut.describe!(),
    async close() {
      large.close();
      await cut.close?.();
    },
  };
}
