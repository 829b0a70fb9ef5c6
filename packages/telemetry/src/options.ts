import { readFileSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';
import { type Duration, PktError } from '@pkt/mbuf';
import {
  checkChoice,
  checkDuration,
  checkInteger,
  checkName,
  checkOptions,
  invalid,
} from '@pkt/mbuf/internal';
import type { Settings } from './messages.js';
import { prefixDirectory, socketPath } from './paths.js';
import { Limit } from './protocol.js';

/**
 * Where the Prometheus endpoint listens.
 * @public
 */
export interface PrometheusOptions {
  /** The TCP port, or 0 for any that is free. */
  port: number;
  /** The address. Anyone who can reach it can read the page. Default `127.0.0.1`. */
  host?: string;
}

/**
 * How to start {@link Telemetry}.
 * @public
 */
export interface TelemetryOptions {
  /** The name by which other threads find it: up to 63 bytes. Made up if left out. */
  name?: string;
  /** The directory of the socket, as DPDK's `--file-prefix`. Default `rte`. */
  filePrefix?: string;
  /** The kind of socket. Default: DPDK's `seqpacket` on Linux, and `stream` elsewhere. */
  socket?: 'seqpacket' | 'stream' | 'none';
  /** Serves `/metrics` over HTTP too. */
  prometheus?: PrometheusOptions;
  /** How the greeting names the program: up to 63 bytes. Default `@pkt`. */
  version?: string;
  /** How long a handler has to answer, from 1 ms to a day. Default 5 s. */
  timeout?: Duration;
  /** The most bytes in a reply: from DPDK's 16384, the default, to 131072. */
  maxOutputLength?: number;
}

export function checkTimeout(timeout: Duration): number {
  const time = checkDuration('timeout', timeout);
  if (time >= 1e6 && time <= 86_400e9) return time;
  throw invalid('timeout', 'from 1 ms to a day, in nanoseconds or as text such as "5s"', timeout);
}

function checkPrometheus(options: PrometheusOptions): Required<PrometheusOptions> {
  checkOptions('prometheus', options, ['port', 'host']);
  const { port, host = '127.0.0.1' } = options;
  // Node takes an empty host for every address.
  if (typeof host !== 'string' || host === '') throw invalid('host', 'an address', host);
  return { port: checkInteger('port', port, 0, 65535), host };
}

/** A Worker's process.argv is its own, so there the system is asked, if it can tell. */
function commandLine(): string[] {
  try {
    if (!isMainThread) return readFileSync('/proc/self/cmdline', 'utf8').split('\0').slice(0, -1);
  } catch {
    // There is no /proc.
  }
  return [process.argv0, ...process.execArgv, ...process.argv.slice(1)];
}

export function settingsOf(options: TelemetryOptions): Omit<Settings, 'name'> {
  checkOptions('Telemetry', options, [
    ...(['name', 'filePrefix', 'socket', 'prometheus'] as const),
    ...(['version', 'timeout', 'maxOutputLength'] as const),
  ]);
  const { prometheus, maxOutputLength = Limit.DefaultReplyBytes } = options;
  const native = process.platform === 'linux' ? 'seqpacket' : 'stream';
  const type = checkChoice('socket', options.socket ?? native, ['seqpacket', 'stream', 'none']);
  if (type === 'none' && prometheus === undefined) {
    throw new PktError('EINVAL', 'telemetry with no socket needs the option prometheus');
  }
  const directory = prefixDirectory(options.filePrefix);
  if (type !== 'none') socketPath(directory, 0);
  const words = commandLine();
  const script = 1 + process.execArgv.length;
  return {
    version: checkName('version', options.version ?? '@pkt'),
    socket: type === 'none' ? undefined : { directory, type },
    prometheus: prometheus === undefined ? undefined : checkPrometheus(prometheus),
    timeout: checkTimeout(options.timeout ?? 5e9),
    maxOutputLength: checkInteger(
      'maxOutputLength',
      maxOutputLength,
      Limit.DefaultReplyBytes,
      Limit.ReplyBytes,
    ),
    params: words.slice(0, script),
    appParams: words.slice(script),
  };
}
