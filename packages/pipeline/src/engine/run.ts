import type { Output, PipelineOptions } from '../options.js';
import { Ledger } from './ledger.js';
import type { Meter } from './meter.js';
import { Outlet } from './outlet.js';
import { OwnQuota, type Quota } from './quota.js';
import { Sleeper } from './sleeper.js';

/** What the parts of one pipeline share. */
export class Run {
  readonly ledger = new Ledger();
  readonly sleeper = new Sleeper();
  readonly outlets: Outlet[] = [];
  readonly onMove: PipelineOptions['onMove'];
  meter: Meter | undefined;
  /** The time of this pass. */
  now = 0;
  quota: Quota = new OwnQuota(Infinity);

  constructor(onMove: PipelineOptions['onMove']) {
    this.onMove = onMove;
  }

  outletOf(port: Output): Outlet {
    for (const outlet of this.outlets) if (outlet.port === port) return outlet;
    const outlet = new Outlet(port, this);
    this.outlets.push(outlet);
    return outlet;
  }
}
