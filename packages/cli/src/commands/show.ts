import type { Burst, Mbuf } from '@pkt/mbuf';
import { summarize } from '@pkt/net';
import { getComments } from '@pkt/pcap';
import { defineCommand } from '../command.js';
import type { OpenPort } from '../ports/kind.js';
import { scan } from '../scan.js';
import { escape, paint, toJson } from '../terminal.js';
import { formatTime } from '../time.js';
import { TUNNEL_FLAGS } from '../tunnel-ports.js';
import { LIMIT_FLAGS } from '../values.js';

const BYTES_A_LINE = 16;
const CHUNK = 64 * 1024;
const HEX = Array.from({ length: 256 }, (_, byte) => ` ${byte.toString(16).padStart(2, '0')}`);

/** As Wireshark prints them, and text2pcap reads them. */
function dump(bytes: Uint8Array): string {
  let text = '';
  for (let at = 0; at < bytes.length; at += BYTES_A_LINE) {
    let [digits, characters] = ['', ''];
    for (const byte of bytes.subarray(at, at + BYTES_A_LINE)) {
      digits += HEX[byte];
      characters += byte >= 0x20 && byte < 0x7f ? String.fromCharCode(byte) : '.';
    }
    const offset = paint('dim', at.toString(16).padStart(4, '0'));
    text += `${offset} ${digits.padEnd(3 * BYTES_A_LINE)}   ${characters}\n`;
  }
  return `${text}\n`;
}

function factsOf(
  packet: Mbuf,
  { capture }: OpenPort,
): { time: string | null; interface?: string; direction?: string; comments: string[] } {
  return {
    time: formatTime(packet.hasFlag('timestamped') ? packet.timestamp : undefined),
    interface: capture?.interfaces[packet.port].name,
    direction: (['inbound', 'outbound'] as const).find((flag) => packet.hasFlag(flag)),
    comments: capture ? getComments(packet) : [],
  };
}

function jsonOf(packet: Mbuf, number: number, input: OpenPort, hex: boolean): string {
  const { port, linkType, length, wireLength } = packet;
  const bytes = hex ? Buffer.from(packet.toBytes()).toString('hex') : undefined;
  const sizes = { port, linkType, length, wireLength };
  return `${toJson({ number, ...factsOf(packet, input), ...sizes, summary: summarize(packet), bytes }, 0)}\n`;
}

function textOf(packet: Mbuf, number: number, input: OpenPort, hex: boolean): string {
  const { time, interface: name, direction, comments } = factsOf(packet, input);
  const interfaces = input.capture?.interfaces ?? [];
  const digits = interfaces[packet.port]?.precision === 'nanoseconds' ? 9 : 6;
  const columns = [
    // text2pcap would take a bare number for an offset, and skips what follows a #.
    (hex ? `#${number}` : String(number)).padStart(5),
    (time?.slice(-'00:00:00.000000000Z'.length, digits - 10) ?? '-').padEnd(9 + digits),
    interfaces.length > 1 && escape(name ?? `if${packet.port}`),
    direction && { inbound: 'In ', outbound: 'Out' }[direction],
  ];
  const notes = comments.map((comment) => `${paint('cyan', `      # ${escape(comment)}`)}\n`);
  const line = `${paint('dim', columns.filter(Boolean).join(' '))} ${summarize(packet)}\n`;
  return line + notes.join('') + (hex ? dump(packet.toBytes()) : '');
}

/** Waits for the text to be taken, so that a slow reader slows the input and a closed pipe ends it. */
function write(text: string): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(text, (error) => (error ? reject(error) : resolve()));
  });
}

export default defineCommand({
  operands: ['IN'],
  description:
    'Prints a line for each packet: its number, the time in UTC, and what it is. Comments follow it.\n' +
    '"-" is standard input. A live port is read until Ctrl-C, or a limit.',
  flags: {
    hex: { help: "Add each packet's bytes, in the form that text2pcap reads", short: 'x' },
    ...TUNNEL_FLAGS,
    ...LIMIT_FLAGS,
    count: { ...LIMIT_FLAGS.count, short: 'c' },
    json: { help: 'Print a line of JSON for each packet' },
  },
  examples: [
    ['pkt show in.pcapng.zst | less', 'Page through a capture'],
    ['pkt show tap:lab -x -c 5', 'Look closely at five packets of a device'],
  ],
  run([path], { hex, json, ...limits }) {
    const format = json ? jsonOf : textOf;
    let number = 0;
    const visit = async (burst: Burst, input: OpenPort): Promise<void> => {
      let text = '';
      for (let index = 0; index < burst.length; index++) {
        text += format(burst.at(index), ++number, input, hex);
        if (text.length < CHUNK && index + 1 < burst.length) continue;
        await write(text);
        text = '';
      }
    };
    return scan(path, { visit, report() {}, progress: false, ...limits });
  },
});
