// Giving the event loop a turn, also where `setImmediate` is missing or a test has faked it.
import { node } from '../platform/host.js';
import { isClockFaked } from './fake-time.js';

function byMessage(callback: () => void): void {
  // jsdom hides the global one.
  const { MessageChannel } = node?.getBuiltinModule('node:worker_threads') ?? globalThis;
  const { port1, port2 } = new MessageChannel();
  port1.addEventListener('message', () => {
    port1.close();
    callback();
  });
  port1.start();
  port2.postMessage(0);
}

/** Calls back once timers and I/O have had their turn. */
export const afterTurn: (callback: () => void) => void =
  (isClockFaked() ? undefined : node?.getBuiltinModule('node:timers').setImmediate) ?? byMessage;

export function turn(): Promise<void> {
  return new Promise((resolve) => afterTurn(resolve));
}
