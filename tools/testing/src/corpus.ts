// The captures that conformance tests sweep: the public ones in the folder that PKT_CAPTURES names,
// or else ones that the kernel and Wireshark's tools make here.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync } from 'node:fs';
import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { Namespace } from './netns.js';
import { output, root } from './process.js';
import { record, type RecordOptions } from './record.js';

export interface Capture {
  readonly name: string;
  readonly path: string;
  /** How it was recorded, if it is one whole TCP transfer. */
  readonly recorded?: RecordOptions;
}

const CACHE = join(root, 'node_modules/.cache/corpus');
const RECORDINGS: Record<string, RecordOptions> = {
  'ipv6.pcap': { network: 'ipv6' },
  'ipv6-offloaded.pcap': { network: 'ipv6', offloads: true },
  'vxlan.pcap': { network: 'both', vxlan: 'ipv4' },
  'vxlan-offloaded.pcap': { network: 'both', vxlan: 'ipv6', offloads: true },
};

/** Four datagrams over each network, of three fragments each. */
const FRAGMENTS = 24;
const SEND_DATAGRAMS = `
  for (const [type, host] of [['udp4', '127.0.0.1'], ['udp6', '::1']]) {
    const socket = require('node:dgram').createSocket(type);
    let left = 4;
    socket.on('message', () => --left || socket.close()).bind(5001, host, () => {
      for (let n = 0; n < 4; n++) socket.send(require('node:crypto').randomBytes(3000), 5001, host);
    });
  }`;

async function recordFragments(path: string, linkType: string): Promise<void> {
  using namespace = new Namespace();
  namespace.ip('link set lo mtu 1280');
  const args = ['-i', 'any', '-y', linkType, '-c', `${FRAGMENTS}`, '-w', '-'];
  const tcpdump = namespace.spawn('tcpdump', args, { timeout: 120_000 });
  const closed = once(tcpdump, 'close');
  const chunks: Buffer[] = [];
  let printed = '';
  tcpdump.stdout?.on('data', (chunk: Buffer) => chunks.push(chunk));
  const listening = new Promise<void>((resolve) =>
    tcpdump.stderr?.on('data', (chunk: Buffer) => {
      if ((printed += chunk.toString()).includes('listening on')) resolve();
    }),
  );
  await Promise.race([listening, closed]);
  namespace.output(process.execPath, ['-e', SEND_DATAGRAMS]);
  await closed;
  if (!printed.includes(`\n${FRAGMENTS} packets captured`)) throw new Error(`tcpdump: ${printed}`);
  writeFileSync(path, Buffer.concat(chunks));
}

async function make(folder: string): Promise<void> {
  const at = (name: string): string => join(folder, name);
  const tool = (line: string): string => {
    const [command, ...args] = line.split(' ');
    return output(command, args, { cwd: folder });
  };
  await Promise.all(
    Object.entries(RECORDINGS).map(([name, options]) =>
      record(at(name), { bytes: 1.5e6, flows: 2, ...options }),
    ),
  );
  await Promise.all([
    record(at('ipv4'), { bytes: 1e5, flows: 3 }),
    recordFragments(at('fragments-sll.pcap'), 'LINUX_SLL'),
    recordFragments(at('fragments-sll2'), 'LINUX_SLL2'),
  ]);
  writeFileSync(at('ipv4.pcap.gz'), gzipSync(readFileSync(at('ipv4'))));
  tool('editcap -F nsecpcap -t 0.000000123 -s 96 ipv4 nano-snapped.pcap');
  tool('editcap -F pcapng -a 9:première -a 20:second ipv4 comments');
  tool('mergecap -F pcapng -w multilink.pcapng comments fragments-sll2');
  tool('editcap -F pcapng fragments-sll2 section');
  const sections = ['section', 'comments'].map((name) => readFileSync(at(name)));
  writeFileSync(at('multisection.pcapng'), Buffer.concat(sections));
}

/** They are kept until this file or the recorder changes. */
async function madeFolder(): Promise<string> {
  const hash = createHash('sha256');
  for (const file of ['corpus.js', 'record.js']) {
    hash.update(readFileSync(new URL(file, import.meta.url)));
  }
  const folder = join(CACHE, hash.digest('hex').slice(0, 16));
  if (existsSync(folder)) return folder;
  mkdirSync(CACHE, { recursive: true });
  const draft = mkdtempSync(`${folder}.`);
  try {
    await make(draft);
    // Another test file may have been quicker.
    if (!existsSync(folder)) renameSync(draft, folder);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}

/** The path of one of the public captures, for a test file named `*.public.test.ts`. */
export function publicCapture(name: string): string {
  const folder = process.env.PKT_CAPTURES;
  if (!folder) throw new Error(`${name} is a public capture: set PKT_CAPTURES to their folder`);
  return join(folder, name);
}

export async function corpus(): Promise<Capture[]> {
  const given = process.env.PKT_CAPTURES;
  const folder = given || (await madeFolder());
  const names = readdirSync(folder).filter((name) => /\.pcap(ng|\.gz)?$/.test(name));
  if (names.length === 0) throw new Error(`${folder} holds no captures`);
  return names.map((name) => ({
    name,
    path: join(folder, name),
    recorded: given ? undefined : RECORDINGS[name],
  }));
}
