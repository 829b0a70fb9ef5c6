// Captures with every kind of block and option, compressed ones, and files that are none.
import { deepStrictEqual, ok } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { Writable } from 'node:stream';
import { Burst, Mempool, PktError } from '@pkt/mbuf';
import { type CaptureBlock, type CapturedPacket, createCapture } from '@pkt/pcap';
import { type CreateCaptureOptions, openCapture, readCapture } from '@pkt/pcap';
import { CaptureBuilder, type Options } from '@pkt/testing/captures';
import { Random } from '@pkt/testing/random';
import { mutate } from '../mutate.js';
import type { Target } from '../target.js';

const REFUSALS = ['ENODATA', 'EBADMSG', 'ENOTSUP'];
/** Ethernet, and those with numbers in the file's byte order. */
const LINK_TYPES = [1, 1, 113, 117, 189, 220, 239, 276];
const CODES = [1, 2, 3, 4, 5, 7, 8, 9, 13, 14, 2988, 19373, 0x8001];
const HEADS = [
  'snoop\0\0\0',
  'GMBU',
  '0000  ff ff ff ff',
  '\t0x0000:  ffff ',
  'ff:'.repeat(99),
  '',
];

interface Found {
  outcome: string;
  events: (CaptureBlock | CapturedPacket)[];
}

function refusal(error: unknown): string {
  if (error instanceof PktError && REFUSALS.includes(error.code)) return error.code;
  throw error;
}

async function read(file: Uint8Array): Promise<Found> {
  const events: Found['events'] = [];
  try {
    const onBlock = (block: CaptureBlock): void => void events.push(block);
    for await (const packet of readCapture(file, { onBlock })) events.push(packet);
    return { outcome: 'accepted', events };
  } catch (error) {
    return { outcome: refusal(error), events };
  }
}

async function copy(
  pool: Mempool,
  file: Uint8Array,
  options: CreateCaptureOptions,
  change?: (burst: Burst) => void,
): Promise<Buffer> {
  const chunks: Buffer[] = [];
  const write = (chunk: Buffer, _: unknown, done: () => void): void =>
    void (chunks.push(chunk), done());
  using burst = new Burst(3);
  await using input = await openCapture(file, { pool });
  await using output = await createCapture(new Writable({ write }), { ...options, like: input });
  while (await input.receive(burst)) {
    change?.(burst);
    await output.transmit(burst);
  }
  await output.close();
  return Buffer.concat(chunks);
}

/** Zeros and small numbers, which make headers look right more often than random bytes do. */
function sparse(random: Random, length: number): Uint8Array {
  return random.bytes(length).map((byte) => (byte < 160 ? 0 : byte & 15));
}

function randomBlock(random: Random, b: CaptureBuilder): Buffer {
  const options: Options = Array.from({ length: random.int(0, 3) }, () => [
    random.pick(CODES),
    sparse(random, random.pick([0, 1, 4, 4, 8, 9])),
  ]);
  const bytes = sparse(random, random.int(0, 100));
  const record = [b.number(2, random.int(1, 4), 20), sparse(random, 20), b.number(4, 0)];
  return random.pick([
    () => b.interface(random.pick(LINK_TYPES), options),
    () =>
      b.packet(
        bytes,
        { ticks: BigInt(random.u32()) << 32n, obsolete: random.chance(0.2) },
        options,
      ),
    () => b.packet(bytes, {}, options),
    () => b.simplePacket(bytes),
    () => b.block(4, record, options),
    () => b.block(5, [b.number(4, 0, random.u32(), 0)], options),
    () => b.block(10, [b.number(4, 0x544c534b, bytes.length), bytes], options),
    () => b.block(random.pick([0xbad, 0x40000bad, 9]), [bytes]),
  ])();
}

function richPcapng(random: Random): Buffer {
  const sections = Array.from({ length: random.int(1, 2) }, () => {
    const b = new CaptureBuilder(random.chance(0.5));
    const clock: Options = [[9, Uint8Array.of(random.pick([0, 6, 9, 12, 0x94]))]];
    const first = b.interface(random.pick(LINK_TYPES), random.chance(0.3) ? [[13, ' ']] : clock);
    return [b.section(), first, ...Array.from({ length: 5 }, () => randomBlock(random, b))];
  });
  return Buffer.concat(sections.flat());
}

function dialect(random: Random): Buffer {
  const b = new CaptureBuilder(random.chance(0.5));
  const [magic, more] = random.pick([
    [0xa1b2cd34, 8],
    [0xa1b2cd34, 12],
    [0xa1b2c3d4, 4],
  ]);
  const record = (length: number): Uint8Array[] => [
    b.number(4, 1.7e9, 1, length, length),
    sparse(random, more + length),
  ];
  const header = b.fileHeader({ link: random.pick(LINK_TYPES) }).subarray(4);
  return Buffer.concat([b.number(4, magic), header, ...[70, 9, 80, 30].flatMap(record)]);
}

const packetsIn = ({ events }: Found): CapturedPacket[] => events.filter((each) => 'bytes' in each);

function edit(random: Random, burst: Burst): void {
  const packet = burst.at(0);
  if (random.chance(0.3)) packet.setFlag(random.pick(['inbound', 'outbound'] as const), true);
  if (random.chance(0.3)) packet.trim(Math.min(packet.length, 3));
  if (random.chance(0.3)) packet.timestamp = BigInt.asIntN(64, BigInt(random.u32()) << 32n);
}

/** An unchanged copy must read the same, and any other must be whole and keep every packet. */
async function checkCopies(pool: Mempool, file: Buffer, random: Random): Promise<string> {
  const found = await read(file);
  if (found.outcome !== 'accepted') return found.outcome;
  const again = await read(await copy(pool, file, { unchanged: true }));
  deepStrictEqual(again, found);
  const options = random.pick<CreateCaptureOptions>([
    { format: 'pcapng' },
    { format: 'pcapng', precision: 'microseconds' },
    { format: 'pcap', precision: 'nanoseconds' },
  ]);
  const edited = await copy(pool, file, options, (burst) => edit(random, burst)).catch(refusal);
  if (edited === 'ENOTSUP' && options.format === 'pcap') return 'accepted';
  const result = await read(edited as Buffer);
  deepStrictEqual(
    [result.outcome, packetsIn(result).length],
    ['accepted', packetsIn(found).length],
  );
  return 'accepted';
}

function copied(id: string, make: (random: Random) => Buffer): Target {
  return {
    id,
    start() {
      const pool = new Mempool({ count: 64, cacheSize: 0 });
      return { run: (random) => checkCopies(pool, make(random), random) };
    },
  };
}

/** With a checksum, damage must be refused or harmless. Without one, it must only do no harm. */
function compressed(command: string, flags: string[][]): Target {
  return {
    id: `pcap-${command}`,
    async start() {
      const [b, random] = [new CaptureBuilder(), new Random(1)];
      const records = [600, 60, 900].map((length) => b.record(sparse(random, length)));
      const plain = Buffer.concat([b.fileHeader(), ...records, ...records]);
      const wanted = await read(plain);
      const seeds = flags.map((each) => execFileSync(command, ['-cq', ...each], { input: plain }));
      return {
        async run(random) {
          const index = random.int(0, seeds.length - 1);
          const found = await read(mutate(seeds[index], random));
          if (index === 0 && found.outcome === 'accepted') deepStrictEqual(found, wanted);
          return found.outcome;
        },
      };
    },
  };
}

async function checkForeign(random: Random): Promise<string> {
  const file = mutate(
    Buffer.concat([Buffer.from(random.pick(HEADS)), sparse(random, random.pick([0, 99]))]),
    random,
  );
  const error = (await openCapture(file).catch((thrown: unknown) => thrown)) as PktError;
  // A mutation may make the start of a compressed file, which is then refused as one.
  const refused = error.code === 'EBADMSG' || /the (gzip|zstd|lz4) data/.test(error.message);
  ok(refused && !/\p{Cc}/u.test(error.message), error);
  return error.message.includes(', but') ? 'named' : 'unknown';
}

export const targets: Target[] = [
  copied('pcapng-blocks', (random) =>
    random.chance(0.3) ? richPcapng(random) : mutate(richPcapng(random), random),
  ),
  copied('pcap-dialects', (random) => mutate(dialect(random), random)),
  { id: 'pcap-foreign', start: () => ({ run: checkForeign }) },
  // Each case clears a window of the size that its frame asks for.
  compressed(
    'zstd',
    [[], ['--no-check', '-19'], ['--no-check', '-1']].map((each) => [...each, '--zstd=wlog=12']),
  ),
  compressed('lz4', [[], ['--no-frame-crc', '-BD', '-B4'], ['--no-frame-crc', '-BX', '-B4']]),
];
