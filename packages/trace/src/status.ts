import { readRings } from './recording/buffers.js';
import { currentMode, type TraceOptions } from './configure.js';
import { metadataText } from './formats/ctf.js';
import { levelOf, processLevel } from './recording/levels.js';
import type { TraceThread } from './formats/recorded.js';
import { definitions, isRecording } from './recording/registry.js';
import { threadOf } from './recording/ring.js';
import { baseDirectory } from './save.js';
import { origin, settings } from './recording/state.js';
import type { TraceLevel } from './types.js';

/**
 * The settings, points and buffers of the process at one moment.
 * @public
 */
export interface TraceStatus extends Required<TraceOptions> {
  /** Whether any point is enabled. */
  enabled: boolean;
  /** Every tracepoint, oldest first. */
  points: { name: string; enabled: boolean; fastPath: boolean; level: TraceLevel }[];
  /** Every thread that has a buffer, whether or not it still runs. */
  threads: TraceThread[];
  /** All lost events: those of `threads`, and those of threads that have no buffer. */
  lost: number;
}

/**
 * Reports on tracing. It reads every buffer, so it isn't for the fast path.
 * @public
 */
export function traceStatus(): TraceStatus {
  const { bufferSize, saveAtExit, fastPath } = settings();
  const { threads, lostElsewhere } = readRings((copy) => ({
    ...threadOf(copy),
    length: copy.ends.length,
  }));
  const points = definitions().map((point, id) => ({
    name: point.name,
    enabled: isRecording(id),
    fastPath: point.fastPath === true,
    level: levelOf(id),
  }));
  return {
    enabled: points.some((point) => point.enabled),
    mode: currentMode(),
    bufferSize,
    directory: baseDirectory(),
    saveAtExit,
    fastPath,
    level: processLevel(),
    points,
    threads,
    lost: threads.reduce((sum, thread) => sum + thread.lost, lostElsewhere),
  };
}

/**
 * {@link traceStatus} as text for people.
 * @public
 */
export function dumpTrace(): string {
  const { enabled, mode, level, bufferSize, directory, lost, points, threads } = traceStatus();
  return [
    `Tracing is ${enabled ? 'enabled' : 'disabled'}`,
    `  mode: ${mode}`,
    `  level: ${level}`,
    `  buffer size: ${bufferSize}`,
    `  directory: ${directory}`,
    `  lost events: ${lost}`,
    `Tracepoints: ${points.length}`,
    ...points.map(
      (each) =>
        `  ${each.name}: ${each.enabled ? 'enabled' : 'disabled'}${each.fastPath ? ', fast path' : ''} (${each.level})`,
    ),
    `Threads: ${threads.length}`,
    ...threads.map(
      (each) => `  ${each.threadId} ${each.name}: ${each.length} events, ${each.lost} lost`,
    ),
    '',
  ].join('\n');
}

/**
 * The CTF metadata for the points that are defined now.
 * @public
 */
export function dumpTraceMetadata(): string {
  const { lostElsewhere } = readRings(() => undefined);
  return metadataText({ ...origin(), points: definitions(), lostElsewhere });
}
