// What a pipeline command did, for people or as JSON.
import { countOf, formatBytes, print, printJson, table } from '../terminal.js';
import type { Pipeline } from './pipeline.js';

export type Line = readonly [label: string, text: string];

export interface Summary {
  readonly lines: readonly Line[];
  readonly json: object;
}

/** "1,234 packets, 1.50 MiB". */
export function describeTraffic({ packets, bytes }: { packets: number; bytes: number }): string {
  return `${countOf(packets, 'packet')}, ${formatBytes(bytes)}`;
}

/**
 * The pipeline's part. Take it before closing, which frees the packets that are still inside.
 * @param unfed - Packets that were received but never got in.
 */
export function summarize(pipeline: Pipeline, unfed: number = 0): Summary {
  const abandoned = pipeline.length + unfed;
  const lines = pipeline.stages.flatMap((stage): Line[] =>
    stage.describe === undefined ? [] : [[stage.name, stage.describe()]],
  );
  if (abandoned > 0) lines.push(['abandoned', `${countOf(abandoned, 'packet')} under way`]);
  return { lines, json: { stages: pipeline.stats, abandoned } };
}

export function printSummary(summary: Summary, asJson: boolean, stream: NodeJS.WriteStream): void {
  if (asJson) printJson(summary.json, stream);
  else print(table(summary.lines), stream);
}
