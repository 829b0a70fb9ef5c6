// The JSON Trace Event Format, which Perfetto and chrome://tracing open.
import type { TraceEvent } from './events.js';
import type { RecordedTrace } from './recorded.js';

const CHUNK_LENGTH = 65536;

/** An event's values as JSON can hold them: what a number there can't say exactly is a string. */
export function jsonFields({ fields }: TraceEvent): Record<string, number | string> {
  const result: Record<string, number | string> = {};
  for (const [name, value] of Object.entries(fields)) {
    if (typeof value === 'object') result[name] = Buffer.from(value).toString('hex');
    else if (typeof value === 'string') result[name] = value;
    else {
      const exact = typeof value === 'bigint' ? Number.isSafeInteger : Number.isFinite;
      result[name] = exact(Number(value)) ? Number(value) : String(value);
    }
  }
  return result;
}

/** Perfetto takes thread 0 for the kernel's idle task. */
function tidOf(threadId: number): number {
  return threadId + 1;
}

function* entries(trace: RecordedTrace): Generator<object, void> {
  const { pid } = trace;
  for (const { threadId, name, lost } of trace.threads) {
    const label = lost === 0 ? name : `${name} (${lost} events lost)`;
    yield { ph: 'M', name: 'thread_name', pid, tid: tidOf(threadId), args: { name: label } };
  }
  for (const event of trace) {
    const { name, time, threadId } = event;
    const cat = name.split('.', 1)[0];
    yield {
      ph: 'i',
      s: 't',
      name,
      cat,
      ts: time / 1000,
      pid,
      tid: tidOf(threadId),
      args: jsonFields(event),
    };
  }
}

/**
 * A trace as JSON that Perfetto opens, in pieces to join or to stream: a track for each thread, and
 * an instant for each event.
 * @example
 * ```ts
 * await writeFile('trace.json', perfettoJson(snapshotTrace()));
 * ```
 * @public
 */
export function* perfettoJson(trace: RecordedTrace): Iterable<string> {
  let chunk = '{"traceEvents":[';
  let separator = '\n';
  for (const entry of entries(trace)) {
    chunk += separator + JSON.stringify(entry);
    separator = ',\n';
    if (chunk.length < CHUNK_LENGTH) continue;
    yield chunk;
    chunk = '';
  }
  const metadata = JSON.stringify({ epochNs: String(trace.epoch), lostEvents: trace.lost });
  yield `${chunk}\n],"displayTimeUnit":"ns","metadata":${metadata}}\n`;
}
