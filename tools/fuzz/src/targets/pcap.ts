import { deepStrictEqual } from 'node:assert';
import { Writable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { Burst, type Mbuf, Mempool, PktError } from '@pkt/mbuf';
import { type CaptureReader, createCapture, getComments, openCapture } from '@pkt/pcap';
import { type RandomCapture, randomPcap, randomPcapng } from '@pkt/testing/captures';
import type { Random } from '@pkt/testing/random';
import { mutate } from '../mutate.js';
import type { Target } from '../target.js';

const REFUSALS = ['ENODATA', 'EBADMSG', 'ENOTSUP'];
const GUARD = Buffer.alloc(512, 0xa5);

function summarize(packet: Mbuf): unknown {
  return [packet.toBytes(), packet.wireLength, packet.linkType, getComments(packet)];
}

/** Hands each burst to `take`, and returns the code of a refusal. Other errors are faults. */
async function drain(
  opening: Promise<CaptureReader>,
  take: (input: CaptureReader) => Promise<void> | void,
  burst: Burst,
): Promise<string> {
  let input: CaptureReader | undefined;
  try {
    input = await opening;
    while ((await input.receive(burst)) > 0) await take(input);
    return 'accepted';
  } catch (error) {
    const refused = error instanceof PktError && REFUSALS.includes(error.code);
    if (refused && /, offset \d+/.test(error.message)) return error.code;
    throw error;
  } finally {
    await input?.close();
  }
}

/** Reads a file and, if `copy` is set, checks that what was read survives writing. */
async function check(file: Buffer, pool: Mempool, burst: Burst, copy: boolean): Promise<string> {
  const [read, again, chunks]: [unknown[], unknown[], Buffer[]] = [[], [], []];
  const write = (chunk: Buffer, _: unknown, done: () => void): void =>
    void (chunks.push(chunk), done());
  let output: Awaited<ReturnType<typeof createCapture>> | undefined;
  const take = async (input: CaptureReader): Promise<void> => {
    read.push(...Array.from(burst, summarize));
    if (copy) output ??= await createCapture(new Writable({ write }), { like: input });
    await output?.transmit(burst);
    burst.free();
  };
  const outcome = await drain(openCapture(file, { pool }), take, burst);
  if (output === undefined) return outcome;
  await output.close();
  const retake = (): void => void (again.push(...Array.from(burst, summarize)), burst.free());
  const second = await drain(openCapture(Buffer.concat(chunks), { pool }), retake, burst);
  deepStrictEqual([second, again], ['accepted', read]);
  return outcome;
}

function target(id: string, make: (random: Random, count: number) => RandomCapture): Target {
  return {
    id,
    start() {
      const pool = new Mempool({ count: 256, dataRoom: GUARD.length, headroom: 0, cacheSize: 0 });
      const [burst, guards, gaps] = [new Burst(3), new Burst(16), new Burst(16)];
      return {
        async run(random) {
          // The reader gets slots that lie between ours, whose bytes it must leave alone.
          while (guards.room > 0) {
            guards.push(pool.fromBytes(GUARD) as Mbuf);
            pool.allocateBulk(gaps, 1);
          }
          gaps.free();
          const { file } = make(random, random.int(1, 5));
          const input = mutate(random.chance(0.01) ? gzipSync(file) : file, random);
          const outcome = await check(input, pool, burst, random.chance(0.2));
          for (const guard of guards)
            if (!GUARD.equals(guard.read())) throw new Error('overwritten');
          guards.free();
          return outcome;
        },
      };
    },
  };
}

export const targets: Target[] = [target('pcap', randomPcap), target('pcapng', randomPcapng)];
