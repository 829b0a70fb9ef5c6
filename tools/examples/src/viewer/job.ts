// One pass over a file, which shows its progress and can be stopped.
import type { CaptureReader } from '@pkt/pcap';
import type { Pipeline } from '@pkt/pipeline';

export interface Job {
  readonly file: File;
  readonly signal: AbortSignal;
  /** Called now and then with the share of the file that has been read. */
  readonly onProgress: (share: number) => void;
}

/**
 * Runs a pipeline that reads `input`. It takes turns with the page, which so needs no Worker.
 * @returns What is wrong with the file, if it couldn't be read to its end.
 */
export async function runJob(
  job: Job,
  input: CaptureReader,
  work: Pipeline,
): Promise<string | undefined> {
  const timer = setInterval(() => job.onProgress(input.bytesRead / job.file.size), 100);
  try {
    await work.run({ signal: job.signal });
  } catch (error) {
    // All the packets before the damage have gone through, and are worth having.
    if (work.stats.stoppedBy === 'input-error') return (error as Error).message;
    throw error;
  } finally {
    clearInterval(timer);
  }
  job.signal.throwIfAborted();
  return undefined;
}
