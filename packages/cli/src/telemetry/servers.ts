// Finding the programs that serve telemetry.
import {
  type TelemetryAddress,
  TelemetryClient,
  type TelemetryClientOptions,
} from '@pkt/telemetry';
import { escape, print, printJson, table } from '../terminal.js';

interface Server extends TelemetryAddress {
  readonly pid?: number;
  readonly version?: string;
  /** Why it didn't greet. */
  readonly error?: string;
}

export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException).code;
}

function isAbsent(error: unknown): boolean {
  return codeOf(error) === 'ENOENT' || codeOf(error) === 'ECONNREFUSED';
}

export async function connect(options: TelemetryClientOptions): Promise<TelemetryClient> {
  try {
    return await TelemetryClient.connect(options);
  } catch (cause) {
    if (!isAbsent(cause)) throw cause;
    const remedy = 'start one with --telemetry, or find it with "pkt telemetry --list"';
    throw new Error(`${(cause as Error).message}; ${remedy}`, { cause });
  }
}

/** Nothing for the socket of a program that was killed. */
async function greet(address: TelemetryAddress, timeout: number | undefined): Promise<Server[]> {
  try {
    const client = await TelemetryClient.connect({ path: address.path, timeout });
    client.close();
    return [{ ...address, pid: client.pid, version: client.version }];
  } catch (error) {
    return isAbsent(error) ? [] : [{ ...address, error: (error as Error).message }];
  }
}

export async function listServers(options: {
  filePrefix: string | undefined;
  timeout: number | undefined;
  json: boolean;
}): Promise<void> {
  const greetings = TelemetryClient.list()
    .filter(({ filePrefix }) => filePrefix === (options.filePrefix ?? filePrefix))
    .map((address) => greet(address, options.timeout));
  const servers = (await Promise.all(greetings)).flat();
  if (options.json) return printJson(servers);
  if (servers.length === 0) return print(['No program of this user serves telemetry.']);
  const rows = servers.map(({ filePrefix, instance, pid, version, error }) =>
    [filePrefix, instance, pid ?? '', version ?? error].map((cell) => escape(String(cell))),
  );
  print(table([['File prefix', 'Instance', 'Process', 'Version'], ...rows], 'lrr'));
}
