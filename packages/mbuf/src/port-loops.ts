// The waiting calls of a live port, made of its calls that never wait.
import type { Burst } from './burst.js';
import { checkOptions } from './check.js';
import { checkTimeout, timeLeft } from './duration.js';
import { now, realNow } from './time/clock.js';
import { isClockFaked } from './time/fake-time.js';
import { turn } from './time/turn.js';
import { PktError } from './error.js';
import type { PollableInput, PollableOutput, PortWaitOptions } from './port.js';

/** Receives that never have to wait give timers and signals a turn after this many. */
const RECEIVES_PER_TURN = 32;
let receives = 0;

function deadlineOf(options: PortWaitOptions): number {
  const timeout = checkTimeout('timeout', options.timeout ?? Infinity);
  return timeout === Infinity ? timeout : realNow() + timeout;
}

function receiveSome(port: PollableInput, burst: Burst): number {
  if (burst?.room === 0 && !port.ended) {
    throw new PktError('EINVAL', 'the burst is full; free or pass on its packets first');
  }
  return port.tryReceive(burst);
}

/** Returns how many packets were added: 0 if the port has ended or the time ran out. */
export async function receiveFrom(
  port: PollableInput,
  burst: Burst,
  options: PortWaitOptions,
): Promise<number> {
  checkOptions('receive', options, ['timeout', 'signal']);
  const { signal } = options;
  const deadline = deadlineOf(options);
  // A test's clock ends the wait too, if it gets there first.
  const due = isClockFaked()
    ? now() + checkTimeout('timeout', options.timeout ?? Infinity)
    : Infinity;
  if (++receives % RECEIVES_PER_TURN === 0) await turn();
  for (;;) {
    signal?.throwIfAborted();
    const count = receiveSome(port, burst);
    const timeout = count > 0 ? 0 : timeLeft(deadline);
    if (timeout === 0 || port.ended || (due < Infinity && now() >= due)) return count;
    await port.waitReadable({ timeout, signal });
  }
}

/** Like `receiveFrom`. `block` is the blocking twin of `waitReadable`. */
export function receiveFromSync(
  port: PollableInput,
  burst: Burst,
  options: Pick<PortWaitOptions, 'timeout'>,
  block: (timeout: number) => void,
): number {
  checkOptions('receiveSync', options, ['timeout']);
  for (const deadline = deadlineOf(options); ;) {
    const count = receiveSome(port, burst);
    const timeout = count > 0 ? 0 : timeLeft(deadline);
    if (timeout === 0 || port.ended) return count;
    block(timeout);
  }
}

/** Returns how many packets were sent, once the burst is empty. */
export async function transmitTo(port: PollableOutput, burst: Burst): Promise<number> {
  let sent = port.tryTransmit(burst);
  for (; burst.length > 0; sent += port.tryTransmit(burst)) await port.waitWritable();
  return sent;
}

/** Like `transmitTo`. `block` is the blocking twin of `waitWritable`. */
export function transmitToSync(port: PollableOutput, burst: Burst, block: () => void): number {
  let sent = port.tryTransmit(burst);
  for (; burst.length > 0; sent += port.tryTransmit(burst)) block();
  return sent;
}
