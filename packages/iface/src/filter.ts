// Classic BPF: the user's program as tcpdump prints it, after ours, which chooses by direction.
import { PktError } from '@pkt/mbuf';
import { invalid, show } from '@pkt/mbuf/internal';
import { Hardware, PACKET_OUTGOING } from './linux.js';

export type Instruction = readonly [code: number, ifTrue: number, ifFalse: number, operand: number];

const enum Code {
  LoadConstant = 0x00,
  LoadWord = 0x20,
  JumpIfEqual = 0x15,
  Return = 0x06,
}

/** Offsets at which Linux lets a filter read what it knows about a packet. */
const enum Ancillary {
  PacketType = 0xffff_f004,
  Hardware = 0xffff_f01c,
}

const LIMITS = [0xffff, 0xff, 0xff, 0xffff_ffff];
/** BPF_MAXINSNS, less those of `chooseDirection`. */
const MOST_INSTRUCTIONS = 4096 - 8;
const MOST_TEXT = 1 << 18;

export const KEEP_NOTHING: readonly Instruction[] = [[Code.Return, 0, 0, 0]];
export const KEEP_ALL: readonly Instruction[] = [[Code.Return, 0, 0, 0x7fff_ffff]];

/** Lines may also be parted by commas, as iptables and tc take them. */
export function parseFilter(text: string): Instruction[] {
  const refuse = (problem: string): never => {
    const remedy = "give all that `tcpdump -ddd 'EXPRESSION'` prints";
    throw new PktError('EINVAL', `the filter ${problem}; ${remedy}`);
  };
  if (typeof text !== 'string') throw invalid('filter', 'a string', text);
  if (text.length > MOST_TEXT) refuse(`has over ${MOST_TEXT} characters`);
  const [first = '', ...lines] = text.split(/[\n,]/).flatMap((line) => line.trim() || []);
  if (!/^\d+$/.test(first)) refuse(`starts with ${show(first)}, not a count of instructions`);
  if (Number(first) !== lines.length)
    refuse(`has ${lines.length} instructions, not ${show(first)}`);
  if (lines.length < 1 || lines.length > MOST_INSTRUCTIONS) {
    refuse(`has ${lines.length} instructions, and may have 1 to ${MOST_INSTRUCTIONS}`);
  }
  return lines.map((line) => {
    const words = line.split(/\s+/);
    const fits = words.every((word, index) => /^\d+$/.test(word) && Number(word) <= LIMITS[index]);
    if (!fits || words.length !== LIMITS.length)
      refuse(`has ${show(line)}, which is no instruction`);
    return words.map(Number) as unknown as Instruction;
  });
}

/**
 * What goes before a filter. Loopback shows each packet twice, leaving and arriving. We take the
 * first, because there the kernel leaves out those that the socket itself sent.
 */
export function chooseDirection(inbound: boolean, outbound: boolean): Instruction[] {
  const [toRefusal, toFilter] = [2, 3];
  return [
    [Code.LoadWord, 0, 0, Ancillary.Hardware],
    [Code.JumpIfEqual, 2, 0, Hardware.Loopback],
    [Code.LoadWord, 0, 0, Ancillary.PacketType],
    [
      Code.JumpIfEqual,
      outbound ? toFilter : toRefusal,
      inbound ? toFilter : toRefusal,
      PACKET_OUTGOING,
    ],
    [Code.LoadWord, 0, 0, Ancillary.PacketType],
    [Code.JumpIfEqual, 1, 0, PACKET_OUTGOING],
    [Code.Return, 0, 0, 0],
    // A filter may count on starting with 0.
    [Code.LoadConstant, 0, 0, 0],
  ];
}

/** As an array of `struct sock_filter`. */
export function assemble(program: readonly Instruction[]): Buffer {
  const bytes = Buffer.alloc(program.length * 8);
  program.forEach(([code, ifTrue, ifFalse, operand], index) => {
    bytes.writeUInt16LE(code, index * 8);
    bytes.set([ifTrue, ifFalse], index * 8 + 2);
    bytes.writeUInt32LE(operand, index * 8 + 4);
  });
  return bytes;
}
