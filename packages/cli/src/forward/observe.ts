// Tracing, telemetry and Prometheus for a pipeline, as its flags ask. Each is loaded only if used.
import type { Pipeline } from '@pkt/pipeline';
import type { Telemetry } from '@pkt/telemetry';
import { UsageError } from '../command.js';
import { escape, print } from '../terminal.js';
import type { ObserveValues } from './flags.js';

export interface Observer {
  /** Publishes the counters of a pipeline and the rates of its ports from now on. */
  watch(pipeline: Pipeline): Promise<void>;
  /** Stops serving, and saves the trace. */
  close(): Promise<void>;
}

function note(line: string): void {
  print([escape(line)], process.stderr);
}

/** Returns what saves the trace, if there will be one. */
async function startTracing(values: ObserveValues): Promise<(() => void) | undefined> {
  const { 'trace-dir': directory, 'trace-bufsz': bufferSize, 'trace-mode': mode } = values;
  if (values.trace.length === 0 && (directory ?? bufferSize ?? mode) === undefined) return;
  const { configureTrace, enableTrace, saveTrace } = await import('@pkt/trace');
  try {
    configureTrace({ directory, bufferSize, mode, saveAtExit: false });
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw code === 'EINVAL' ? new UsageError(`tracing: ${message}`) : error;
  }
  for (const pattern of values.trace) enableTrace(pattern);
  return () => {
    const saved = saveTrace();
    note(saved === undefined ? 'No tracepoint matched --trace.' : `Trace saved in ${saved}`);
  };
}

async function startServing(values: ObserveValues, live: boolean): Promise<Telemetry | undefined> {
  const { telemetry: asked, prometheus: port, 'file-prefix': filePrefix } = values;
  const wanted = asked || (live && !values['no-telemetry']);
  if (!wanted && port === undefined) return undefined;
  const { Telemetry } = await import('@pkt/telemetry');
  try {
    const server = await Telemetry.start({
      filePrefix,
      socket: wanted ? undefined : 'none',
      prometheus: port === undefined ? undefined : { port },
    });
    if (server.prometheusUrl !== undefined) note(`Prometheus metrics at ${server.prometheusUrl}`);
    return server;
  } catch (error) {
    if (asked || (port ?? filePrefix) !== undefined) throw error;
    note(`Going on without telemetry: ${(error as Error).message}`);
    return undefined;
  }
}

/** @param live - Whether the ports are devices, for which telemetry is on by default. */
export async function observe(values: ObserveValues, live: boolean): Promise<Observer> {
  if (values.telemetry && values['no-telemetry']) {
    throw new UsageError('give --telemetry or --no-telemetry, not both');
  }
  const saveTrace = await startTracing(values);
  const server = await startServing(values, live);
  let stopPublishing: (() => void) | undefined;
  return {
    async watch(pipeline) {
      if (server === undefined) return;
      const { publish } = await import('./publish.js');
      stopPublishing = await publish(server, pipeline);
    },
    async close() {
      await server?.close();
      stopPublishing?.();
      saveTrace?.();
    },
  };
}
