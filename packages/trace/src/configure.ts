import { resolve } from 'node:path';
import { PktError } from '@pkt/mbuf';
import { checkBoolean, checkName, checkOptions, invalid, views } from '@pkt/mbuf/internal';
import { rings } from './recording/buffers.js';
import { Control } from './layout.js';
import { checkLevel, processLevel, setProcessLevel } from './recording/levels.js';
import { defineLibraryPoints } from './libraries.js';
import { definitions } from './recording/registry.js';
import { saveAtExitIfAsked } from './save.js';
import {
  changeSettings,
  checkBufferSize,
  checkMode,
  control,
  locked,
  settings,
} from './recording/state.js';
import type { TraceLevel, TraceMode } from './types.js';
import { nameThread } from './recording/writer.js';

const { i32 } = views;
const DISCARDING = (control + Control.Discarding) >> 2;

/**
 * Settings for the whole process. Each starts from the environment variable named here.
 * @public
 */
export interface TraceOptions {
  /** What a full buffer does. Default: `overwrite` (`PKT_TRACE_MODE`). */
  mode?: TraceMode;
  /** Bytes for each thread, from 8 KiB to 256 MiB. Default: 1 MiB (`PKT_TRACE_BUFSZ`). */
  bufferSize?: number;
  /** Where each run's own directory goes. Default: `~/pkt-traces` (`PKT_TRACE_DIR`). */
  directory?: string;
  /** Whether to save when the process exits. Default: if `PKT_TRACE` is set (`PKT_TRACE_SAVE`). */
  saveAtExit?: boolean;
  /** Whether fast-path points can record. Default: false (`PKT_TRACE_FAST_PATH`). */
  fastPath?: boolean;
  /** Points that are less severe than this don't record. Default: `debug` (`PKT_TRACE_LEVEL`). */
  level?: TraceLevel;
}

export function currentMode(): TraceMode {
  return Atomics.load(i32, DISCARDING) === 0 ? 'overwrite' : 'discard';
}

export function checkDirectory(directory: string): string {
  if (typeof directory === 'string' && /^[^\0]+$/.test(directory)) return resolve(directory);
  throw invalid('directory', 'a path', directory);
}

/**
 * Changes the settings that are given, for every thread. If it throws, none has changed.
 * @throws `EBUSY` for another `bufferSize` after the first event, or another `fastPath` after the
 * first fast-path point is defined.
 * @public
 */
export function configureTrace(options: TraceOptions): void {
  checkOptions('configureTrace', options, [
    'mode',
    'bufferSize',
    'directory',
    'saveAtExit',
    'fastPath',
    'level',
  ]);
  locked(() => {
    const old = settings();
    const mode = checkMode('mode', options.mode ?? currentMode());
    const bufferSize = checkBufferSize('bufferSize', options.bufferSize ?? old.bufferSize);
    const directory =
      options.directory === undefined ? old.directory : checkDirectory(options.directory);
    const saveAtExit = checkBoolean('saveAtExit', options.saveAtExit ?? old.saveAtExit);
    const fastPath = checkBoolean('fastPath', options.fastPath ?? old.fastPath);
    const level = checkLevel('level', options.level ?? processLevel());
    if (bufferSize !== old.bufferSize && rings().length > 0) {
      const message = `trace buffers of ${old.bufferSize} bytes exist; set bufferSize before the first event`;
      throw new PktError('EBUSY', message);
    }
    if (fastPath !== old.fastPath && definitions().some((point) => point.fastPath)) {
      const message =
        'fast-path tracepoints are defined already; set fastPath sooner, or PKT_TRACE_FAST_PATH';
      throw new PktError('EBUSY', message);
    }
    changeSettings({ bufferSize, directory, saveAtExit, fastPath });
    Atomics.store(i32, DISCARDING, +(mode === 'discard'));
    setProcessLevel(level);
    defineLibraryPoints();
  });
  saveAtExitIfAsked();
}

/**
 * Names the calling thread in traces, in place of `main` or `worker-N`.
 * @public
 */
export function setTraceThreadName(name: string): void {
  nameThread(checkName('the name of a thread', name));
}
