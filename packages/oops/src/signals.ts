// Making a supervisor transparent to signals, on their way in and on their way out.
import type { ChildProcess } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { disableCoreDumps } from '@pkt/sys';
import type { Ending } from './types.js';

const FROM_KEYBOARD: readonly NodeJS.Signals[] = ['SIGINT', 'SIGQUIT'];
const FORWARDED: readonly NodeJS.Signals[] = [
  ...FROM_KEYBOARD,
  'SIGTERM',
  'SIGHUP',
  'SIGUSR1',
  'SIGUSR2',
  'SIGALRM',
];
/** A shell's status for a command that a signal killed is this plus the signal's number. */
const SIGNAL_STATUS = 128;

/** Places in /proc/self/stat, counted from the field after the command's name. */
const enum Stat {
  Group = 2,
  ForegroundGroup = 5,
}

/** Whether a terminal sends Ctrl-C to our whole group, so that the child has it already. */
function inForeground(): boolean {
  if (![0, 1, 2].some((fd) => process.getBuiltinModule('node:tty').isatty(fd))) return false;
  try {
    const stat = readFileSync('/proc/self/stat', 'latin1');
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return fields[Stat.Group] === fields[Stat.ForegroundGroup];
  } catch {
    return true;
  }
}

/** Sends the signals that this process gets on to a child. Make it first, so that none falls between. */
export class Forwarder {
  child: ChildProcess | undefined;
  readonly received = new Set<NodeJS.Signals>();
  readonly #listener = (signal: NodeJS.Signals): void => {
    this.received.add(signal);
    if (!FROM_KEYBOARD.includes(signal) || !inForeground()) this.child?.kill(signal);
  };

  constructor() {
    for (const signal of FORWARDED) process.on(signal, this.#listener);
  }

  close(): void {
    for (const signal of FORWARDED) process.off(signal, this.#listener);
  }
}

/** The signal that a shell means by this exit status, if any. */
export function signalOfStatus(status: number | null): NodeJS.Signals | undefined {
  const match = Object.entries(constants.signals).find(([, n]) => SIGNAL_STATUS + n === status);
  return match?.[0] as NodeJS.Signals | undefined;
}

/**
 * Ends this process as a supervised command ended: with its status, or by its signal. This process
 * dumps no core, which could replace the command's.
 * @beta
 */
export function exitLike({ status, signal }: Pick<Ending, 'status' | 'signal'>): never {
  if (signal === null) process.exit(status);
  try {
    disableCoreDumps();
    if (signal !== 'SIGKILL') {
      // Removing a signal's last listener restores the system's action, where Node had its own.
      process.on(signal, () => undefined).removeAllListeners(signal);
    }
    process.kill(process.pid, signal);
  } catch {
    // The status below says the same, as it must for a container's first process too.
  }
  process.exit(SIGNAL_STATUS + constants.signals[signal]);
}
