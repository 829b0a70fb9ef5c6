import { type Mbuf, Mempool } from '@pkt/mbuf';
import { invalid } from '@pkt/mbuf/internal';
import type { Output } from '../options.js';
import type { Stage } from '../stage.js';

/** As many as a packet can have segments, so that there is always room for one clone. */
const CLONES = { count: 65535, dataRoom: 0, headroom: 0 };
/** How soon it tries again when all its clones are under way. */
const RETRY = 1e6;

/**
 * A stage that also sends each packet to a port, as a clone. A slow port slows the pipeline. The
 * stage takes the port over, and closes it however the run ends, so what it recorded is kept.
 * @public
 */
export function tee(port: Output): Stage {
  if (typeof port?.transmit !== 'function') throw invalid('port', 'an output port', port);
  let options: { pool: Mempool } | undefined;
  let ran = false;
  let deadline = Infinity;
  return {
    name: 'tee',
    passive: true,
    get deadline() {
      return deadline;
    },
    start: () => void (options = { pool: new Mempool(CLONES) }),
    step(input, output, { send, now }) {
      ran = true;
      const most = Math.min(input.length, output.room);
      let count = 0;
      for (let clone: Mbuf | undefined; count < most; count++) {
        if ((clone = input.at(count).clone(options)) === undefined) break;
        send(clone, port);
      }
      input.moveTo(output, count);
      deadline = count < most ? now + RETRY : Infinity;
    },
    async close() {
      await (ran || port.abort === undefined ? port.close?.() : port.abort());
      if (options?.pool.inUse === 0) options.pool.close();
    },
  };
}
