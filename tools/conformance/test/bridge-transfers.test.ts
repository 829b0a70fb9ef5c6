// Every mode of pkt bridge with every kind of traffic, judged by the kernels at both ends.
//
// The transfers named in GIGABYTE move 1 GB and the rest 8 MB. PKT_TRANSFERS=full makes them all 1 GB,
// which takes about ten minutes, and PKT_TRANSFERS=small none.
import { expect, test } from '@jest/globals';
import { ADDRESSES, Link } from '@pkt/testing/link';
import { damage, expectDatagrams, expectTransfer, fixture } from './traffic.js';

const MODES = { default: [], split: ['--split', '1500'], 'no-offload': ['--no-offload'] };

const GIGABYTE = {
  'default, 2 workers, clean': 'ipv6',
  'default, 0 workers, lossy': 'vxlan',
  'split, 2 workers, lossy': 'ipv4',
  'split, 0 workers, one side plain': 'ipv6',
  'no-offload, 0 workers, clean': 'ipv4',
};

const cases = Object.keys(MODES)
  .flatMap((mode) => [0, 2].map((workers) => ({ mode, workers })))
  .flatMap((each) =>
    ['clean', 'lossy', 'one side plain'].map((condition) => ({ ...each, condition })),
  )
  .filter(({ mode, condition }) => mode !== 'no-offload' || condition !== 'one side plain')
  .map((each) => [`${each.mode}, ${each.workers} workers, ${each.condition}`, each]);

function sizeOf(name, network) {
  const { PKT_TRANSFERS: asked } = process.env;
  return asked === 'full' || (asked !== 'small' && GIGABYTE[name] === network) ? 1e9 : 8e6;
}

/** Makes a host lose every hundredth packet that reaches it. Returns what tells how many that was. */
function loseOnArrival(host) {
  const rule = 'type filter hook prerouting priority 0; numgen inc mod 100 == 99 counter drop;';
  host.output('nft', [`table inet loss { chain arrival { ${rule} }; }`]);
  return () => Number(/packets (\d+)/.exec(host.output('nft', ['list', 'ruleset']))[1]);
}

test.each(cases)(
  '%s',
  async (name, { mode, workers, condition }) => {
    const lossy = condition === 'lossy';
    const flags = [...MODES[mode], '--workers', String(workers), '--no-telemetry', '--json'];
    if (condition === 'one side plain') flags.push('--no-offload-on', 'right');
    // With workers, the loss is inside the pipeline, where it leaves gaps for merging to meet.
    if (lossy && workers > 0) flags.push('--worker', fixture('lossy-worker.js'));
    using link = new Link();
    const bridge = await link.bridge(flags);
    link.addVxlan();
    const losses = lossy && workers === 0 ? [link.left, link.right].map(loseOnArrival) : [];

    for (const [network, [, address]] of Object.entries(ADDRESSES)) {
      if (!lossy) await expectDatagrams(link.left, link.right, address);
      await expectTransfer(link.left, link.right, address, sizeOf(name, network));
    }
    expect([damage(link.left), damage(link.right)]).toEqual([{}, {}]);

    const { ports, stages, abandoned, leakedSegments } = JSON.parse(await bridge.interrupt());
    const [left, right] = ports;
    expect([abandoned, leakedSegments]).toEqual([0, 0]);
    for (const { dropped } of ports) {
      expect(dropped).toMatchObject({
        badHeader: 0,
        tooLong: 0,
        tooLarge: 0,
        truncated: 0,
        refusedByKernel: 0,
      });
    }
    // The mode did what it says, and every packet that left the pipeline is accounted for.
    expect(left.received.large > 0).toBe(mode !== 'no-offload');
    expect(right.sent.large > 0).toBe(mode !== 'no-offload' && condition !== 'one side plain');
    if (condition === 'one side plain') expect(stages.fit.segmented).toBeGreaterThan(0);
    // With --split, datagrams may be merged inside VXLAN, where a device can't take them.
    else if (mode !== 'split') expect(stages.fit.segmented).toBe(0);
    expect(stages.split?.segmented > 0 && stages.merge.merged > 0).toBe(mode === 'split');
    const lost = losses.reduce((sum, count) => sum + count(), stages.workers?.dropped ?? 0);
    expect(lost > 0).toBe(lossy);
    const written = ports.map(({ sent, dropped }) => sent.packets + dropped.deviceDown);
    expect(written[0] + written[1]).toBe(stages.fit.packetsOut);
  },
  900_000,
);
