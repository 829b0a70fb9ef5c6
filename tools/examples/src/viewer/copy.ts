// Copies a capture through GRO or GSO, as `pkt gro` and `pkt gso` do.
import { createCapture, MemoryCapture, openCapture } from '@pkt/pcap';
import { type Counts, cut, merge, pipeline } from '@pkt/pipeline';
import { count, measure, reasons, SIZES, whole } from './format.js';
import { type Job, runJob } from './job.js';

/** Cuts to `mtu`, or merges if there is none. `lines` tell what was done, and what couldn't be. */
export async function copy(job: Job, mtu?: number): Promise<{ file: File; lines: string[] }> {
  const stage = mtu === undefined ? merge() : cut({ mtu });
  const memory = new MemoryCapture();
  await using from = await openCapture(job.file);
  const to = await createCapture(memory, { like: from });
  const work = pipeline({ from, stages: [stage], to });
  const damage = await runJob(job, from, work);

  const [verb, stats] = [mtu === undefined ? 'merged' : 'cut', work.stats];
  const stem = job.file.name.replace(/(\.(pcap|pcapng|cap))?(\.(gz|zst|lz4))?$/i, '');
  const file = new File([memory.blob()], `${stem}.${verb}.${to.format}`);
  const { refused, unparsed } = stats.stages[stage.name];
  const left = reasons({ ...(refused as Counts), unparsed });
  const lost = reasons({ packetsTooLong: to.stats.txErrors, ...to.stats.extra });
  const lines = [
    `${file.name}, ${measure(file.size, SIZES)}: ${count(stats.received)} became ${whole(stats.sent)}.`,
    damage && `The copy ends where the original is damaged: ${damage}`,
    left && `Packets that couldn't be ${verb}, by reason: ${left}.`,
    lost && `What the copy couldn't keep as it was: ${lost}.`,
  ];
  return { file, lines: lines.filter((line): line is string => Boolean(line)) };
}
