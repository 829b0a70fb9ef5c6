// A report as text for a terminal or a log.
import { inspect } from 'node:util';
import type { OopsEvent, OopsReport } from './types.js';

/** A crash often comes of hostile input, which then stands in its message. */
function escape(line: string): string {
  return line.replace(
    /(?!\t)[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu,
    (character) => `\\u{${character.charCodeAt(0).toString(16)}}`,
  );
}

function block(title: string, lines: readonly string[]): string[] {
  return lines.length === 0 ? [] : ['', `${title}:`, ...lines.map((line) => `  ${line}`)];
}

function sectionLines(value: unknown): string[] {
  const whole = { depth: null, maxArrayLength: null, breakLength: 120 };
  return (typeof value === 'string' ? value : inspect(value, whole)).split('\n');
}

function eventLine({ time, thread, name, fields }: OopsEvent): string {
  const values = Object.entries(fields).map(([key, value]) => ` ${key}=${JSON.stringify(value)}`);
  return `${time} [${thread}] ${name}${values.join('')}`;
}

export function formatReport(report: OopsReport): string {
  const facts = Object.entries({ time: report.time, ...report.process }).map(
    ([key, value]) => `${key}: ${Array.isArray(value) ? JSON.stringify(value) : value}`,
  );
  const lines = [
    `Oops: ${report.summary}`,
    ...block('Error', report.error?.split('\n') ?? []),
    ...block('Process', facts),
    ...Object.entries(report.sections).flatMap(([name, value]) => block(name, sectionLines(value))),
    ...report.traces.flatMap(({ pid, lost, events }) =>
      block(`Last trace events of process ${pid} (${lost} lost)`, events.map(eventLine)),
    ),
    ...block('Problems', report.problems),
    ...block('Saved in', report.directory === undefined ? [] : [report.directory]),
  ];
  return `\n${lines.map(escape).join('\n')}\n\n`;
}
