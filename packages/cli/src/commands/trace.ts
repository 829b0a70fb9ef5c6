import { createWriteStream, existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { perfettoJson, readTrace, type RecordedTrace } from '@pkt/trace';
import { defineCommand, JSON_FLAG, UsageError } from '../command.js';
import { suggest } from '../suggest.js';
import { countOf, escape, formatCount, print, printJson } from '../terminal.js';

async function exportTo(path: string, trace: RecordedTrace): Promise<void> {
  if (['metadata', 'channel0_0'].every((name) => existsSync(join(dirname(path), name)))) {
    throw new UsageError(
      `"${path}" is inside a trace, where CTF readers take every file for events; put it elsewhere`,
    );
  }
  try {
    await pipeline(perfettoJson(trace), createWriteStream(path));
  } catch (cause) {
    throw new Error(`cannot write "${path}": ${(cause as Error).message.split(',')[0]}`, { cause });
  }
}

export default defineCommand({
  operands: ['export', 'DIR', '[OUT]'],
  description:
    'Converts a saved trace to JSON that Perfetto opens. DIR is the trace, or a directory that\n' +
    'holds just one. Without OUT, or with "-", the JSON goes to standard output.',
  flags: { json: JSON_FLAG },
  examples: [
    ["pkt gro in.pcap out.pcap --trace '.*' --trace-dir traces", 'Record a trace'],
    ['pkt trace export traces trace.json', 'Convert it, to open at ui.perfetto.dev'],
  ],
  async run([action, directory, out = '-'], { json }) {
    if (action !== 'export') {
      const hint = suggest(action, ['export']) || '; use "pkt trace export DIR [OUT]"';
      throw new UsageError(`unknown action "${action}"${hint}`);
    }
    const trace = readTrace(directory);
    if (out === '-') return pipeline(perfettoJson(trace), process.stdout, { end: false });
    await exportTo(out, trace);
    const { length: events, threads, lost } = trace;
    if (json) return printJson({ events, threads: threads.length, lost });
    const content = `${countOf(events, 'event')} of ${countOf(threads.length, 'thread')}`;
    print([`Wrote ${content} to ${escape(out)} (${formatCount(lost)} lost)`]);
  },
});
