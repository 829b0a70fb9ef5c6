// Reading a port for a command that only looks at packets.
import { type Burst, type InputPort, PktError } from '@pkt/mbuf';
import { classify } from '@pkt/net';
import { pipeline } from '@pkt/pipeline';
import { Interrupt } from './interrupt.js';
import type { OpenPort, OpenRequest } from './ports/kind.js';
import { isLive, parsePort } from './ports/names.js';
import { inputPool } from './ports/pool.js';
import { showProgress } from './progress.js';
import { describeReasons, escape, print } from './terminal.js';
import { type TunnelValues, useTunnelPorts } from './tunnel-ports.js';

const REFRESH_MS = 1000;

export interface Scan extends Pick<OpenRequest, 'onBlock'>, TunnelValues {
  /** Called with each burst, classified. Returning a promise holds up the input. */
  visit(burst: Burst, input: OpenPort): unknown;
  /** Called at the end, also if that is a fault in the input, which is thrown afterwards. */
  report(input: OpenPort): void;
  /** Called each second while a live port is read. */
  refresh?(): void;
  /** False if `visit` prints. */
  readonly progress?: boolean;
  readonly duration?: number;
  readonly count?: number;
}

/** A live port is read until Ctrl-C, or one of the limits. */
export async function scan(operand: string, job: Scan): Promise<void> {
  await useTunnelPorts(job);
  const spec = await parsePort(operand);
  const live = isLive(spec);
  using interrupt = live ? new Interrupt() : undefined;
  const signal = interrupt?.signal;
  const input = await spec.open({
    ...{ role: 'input', pool: inputPool(), signal, offloads: true },
    ...{ linkType: undefined, other: undefined, onBlock: job.onBlock },
  });
  const { capture, port, label, hints = [] } = input;
  const note = (...lines: string[]): void => print(lines.map(escape), process.stderr);
  if (live) note(...hints, `Reading ${label}. Ctrl-C stops it.`);
  const progress =
    capture && job.progress !== false && showProgress(() => capture.bytesRead, capture.size);
  const timer = live && job.refresh ? setInterval(job.refresh, REFRESH_MS) : undefined;
  const visit = (burst: Burst): unknown => job.visit(burst, input);
  try {
    const reading = pipeline({ from: port as InputPort, stages: [classify, visit], block: live });
    const { stoppedBy } = await reading.run({ signal, duration: job.duration, count: job.count });
    if (stoppedBy === 'end' && spec.ending) throw new PktError('ENODEV', `${label} ${spec.ending}`);
  } finally {
    clearInterval(timer);
    if (progress) progress.close();
    job.report(input);
    const dropped = live && describeReasons('dropped', spec.dropped(port.stats));
    if (dropped) note(label + dropped);
  }
}
