import type { Mbuf } from '@pkt/mbuf';
import { checkInteger } from '@pkt/mbuf/internal';
import { Option, Ports, Protocol, Tcp, TcpFlag } from '../layout.js';
import { Change, HeaderKind, TcpFlagBits, TcpOptionKind } from './layout.js';
import { Header } from './header.js';
import type { PacketBytes } from './stage.js';
import { type HeaderLayer, Window } from './window.js';

/**
 * The bits of {@link TcpHeader.flags}. `ae` is that of Accurate ECN.
 * @public
 */
export const TcpFlags: Readonly<
  Record<'fin' | 'syn' | 'rst' | 'psh' | 'ack' | 'urg' | 'ece' | 'cwr' | 'ae', number>
> = Object.freeze({
  fin: TcpFlag.Fin,
  syn: TcpFlag.Syn,
  rst: TcpFlag.Rst,
  psh: TcpFlag.Psh,
  ack: TcpFlag.Ack,
  urg: TcpFlag.Urg,
  ece: TcpFlag.Ece,
  cwr: TcpFlag.Cwr,
  ae: TcpFlag.Cwr << 1,
});

/**
 * An option of a TCP header.
 * @public
 */
export interface TcpOption {
  /** Its number, such as 5 for a selective acknowledgement. */
  kind: number;
  /** Its bytes after the kind and the length. */
  data: number[];
}

/**
 * A TCP header with its options. No fragment has one.
 * @public
 */
export class TcpHeader extends Header {
  readonly #window: Window;

  /** A window for `find`, by default on the innermost header. */
  constructor(layer: HeaderLayer = 'inner') {
    const window = new Window('TcpHeader', HeaderKind.Tcp, layer);
    super(window);
    this.#window = window;
  }

  /** {@inheritDoc Header.find} */
  override find(packet: Mbuf | PacketBytes): boolean {
    return this.#window.findTransport(packet, Protocol.Tcp);
  }

  /** The source port. */
  get srcPort(): number {
    return this.#window.get16(Ports.Src);
  }
  set srcPort(value: number) {
    this.#window.set16('srcPort', Ports.Src, value);
  }

  /** The destination port. */
  get dstPort(): number {
    return this.#window.get16(Ports.Dst);
  }
  set dstPort(value: number) {
    this.#window.set16('dstPort', Ports.Dst, value);
  }

  /** The sequence number. */
  get sequence(): number {
    return this.#window.get32(Tcp.Sequence);
  }
  set sequence(value: number) {
    this.#window.set32('sequence', Tcp.Sequence, value);
  }

  /** The acknowledgement number. */
  get acknowledgement(): number {
    return this.#window.get32(Tcp.Acknowledgement);
  }
  set acknowledgement(value: number) {
    this.#window.set32('acknowledgement', Tcp.Acknowledgement, value);
  }

  /** All the flags, in 12 bits: see {@link TcpFlags}. */
  get flags(): number {
    return this.#window.get16(Tcp.DataOffset) & TcpFlagBits.Mask;
  }
  set flags(value: number) {
    this.#window.setBits('flags', Tcp.DataOffset, TcpFlagBits.Mask, value);
  }

  /** The FIN flag. */
  get fin(): boolean {
    return (this.#window.get8(Tcp.Flags) & TcpFlag.Fin) !== 0;
  }
  set fin(value: boolean) {
    this.#window.setBit('fin', Tcp.DataOffset, TcpFlag.Fin, value);
  }

  /** The SYN flag. */
  get syn(): boolean {
    return (this.#window.get8(Tcp.Flags) & TcpFlag.Syn) !== 0;
  }
  set syn(value: boolean) {
    this.#window.setBit('syn', Tcp.DataOffset, TcpFlag.Syn, value);
  }

  /** The RST flag. */
  get rst(): boolean {
    return (this.#window.get8(Tcp.Flags) & TcpFlag.Rst) !== 0;
  }
  set rst(value: boolean) {
    this.#window.setBit('rst', Tcp.DataOffset, TcpFlag.Rst, value);
  }

  /** The PSH flag. */
  get psh(): boolean {
    return (this.#window.get8(Tcp.Flags) & TcpFlag.Psh) !== 0;
  }
  set psh(value: boolean) {
    this.#window.setBit('psh', Tcp.DataOffset, TcpFlag.Psh, value);
  }

  /** The ACK flag. */
  get ack(): boolean {
    return (this.#window.get8(Tcp.Flags) & TcpFlag.Ack) !== 0;
  }
  set ack(value: boolean) {
    this.#window.setBit('ack', Tcp.DataOffset, TcpFlag.Ack, value);
  }

  /** The URG flag. */
  get urg(): boolean {
    return (this.#window.get8(Tcp.Flags) & TcpFlag.Urg) !== 0;
  }
  set urg(value: boolean) {
    this.#window.setBit('urg', Tcp.DataOffset, TcpFlag.Urg, value);
  }

  /** The ECE flag. */
  get ece(): boolean {
    return (this.#window.get8(Tcp.Flags) & TcpFlag.Ece) !== 0;
  }
  set ece(value: boolean) {
    this.#window.setBit('ece', Tcp.DataOffset, TcpFlag.Ece, value);
  }

  /** The CWR flag. */
  get cwr(): boolean {
    return (this.#window.get8(Tcp.Flags) & TcpFlag.Cwr) !== 0;
  }
  set cwr(value: boolean) {
    this.#window.setBit('cwr', Tcp.DataOffset, TcpFlag.Cwr, value);
  }

  /** The window, unscaled. */
  get window(): number {
    return this.#window.get16(Tcp.Window);
  }
  set window(value: number) {
    this.#window.set16('window', Tcp.Window, value);
  }

  /** The checksum. */
  get checksum(): number {
    return this.#window.get16(Tcp.Checksum);
  }
  set checksum(value: number) {
    this.#window.set16('checksum', Tcp.Checksum, value);
  }

  /** The urgent pointer. */
  get urgentPointer(): number {
    return this.#window.get16(Tcp.Urgent);
  }
  set urgentPointer(value: number) {
    this.#window.set16('urgentPointer', Tcp.Urgent, value);
  }

  /** The maximum segment size that it offers, if it has that option. */
  get mss(): number | undefined {
    const field = this.#valueOf(TcpOptionKind.Mss, 2);
    return field === 0 ? undefined : this.#window.get16(field);
  }

  /** The shift of the window scale option, if it has one. */
  get windowScale(): number | undefined {
    const field = this.#valueOf(TcpOptionKind.WindowScale, 1);
    return field === 0 ? undefined : this.#window.get8(field);
  }

  /** Whether it has the option that permits selective acknowledgements. */
  get sackPermitted(): boolean {
    return this.#valueOf(TcpOptionKind.SackPermitted, 0) !== 0;
  }

  /** The sender's clock, if it has the timestamps option. */
  get timestamp(): number | undefined {
    const field = this.#valueOf(TcpOptionKind.Timestamps, 8);
    return field === 0 ? undefined : this.#window.get32(field);
  }

  /** The timestamp that it echoes, likewise. */
  get timestampEcho(): number | undefined {
    const field = this.#valueOf(TcpOptionKind.Timestamps, 8);
    return field === 0 ? undefined : this.#window.get32(field + 4);
  }

  /** A new list of its options, without padding, up to the first whose length is impossible. */
  get options(): TcpOption[] {
    const options: TcpOption[] = [];
    for (let at: number = Tcp.Size, size; (size = this.#sizeOfOption(at)) !== 0; at += size) {
      const kind = this.#window.get8(at + Option.Kind);
      if (kind === Option.Nop) continue;
      const value = at + TcpOptionKind.Value;
      const length = size - TcpOptionKind.Value;
      options.push({ kind, data: Array.from({ length }, (_, i) => this.#window.get8(value + i)) });
    }
    return options;
  }

  /** The offset in the packet of the first option of a kind, or undefined. It allocates nothing. */
  findOption(kind: number): number | undefined {
    const at = this.#optionAt(checkInteger('kind', kind, 0, 0xff));
    return at === 0 ? undefined : this.#window.offset + at;
  }

  /** Lowers `mss` to `most` if it is above, keeping the checksums right. True if it did. */
  clampMss(most: number): boolean {
    checkInteger('the MSS', most, 1, 0xffff);
    const field = this.#valueOf(TcpOptionKind.Mss, 2);
    if (field === 0 || this.#window.get16(field) <= most) return false;
    return this.#window.rewrite(Change.Word, most, field);
  }

  /** 0 at the end of the list, or where it stops making sense. */
  #sizeOfOption(at: number): number {
    const window = this.#window;
    window.follow();
    const kind = at < window.length ? window.get8(at + Option.Kind) : Option.End;
    if (kind === Option.Nop) return 1;
    if (kind === Option.End || at + Option.Length >= window.length) return 0;
    const size = window.get8(at + Option.Length);
    return size >= TcpOptionKind.Value && at + size <= window.length ? size : 0;
  }

  #optionAt(kind: number): number {
    for (let at: number = Tcp.Size, size; (size = this.#sizeOfOption(at)) !== 0; at += size) {
      if (this.#window.get8(at + Option.Kind) === kind) return at;
    }
    return 0;
  }

  /** Where an option's value is, if that has the size that it should. Else 0. */
  #valueOf(kind: TcpOptionKind, size: number): number {
    const at = this.#optionAt(kind);
    const sound = at !== 0 && this.#sizeOfOption(at) === TcpOptionKind.Value + size;
    return sound ? at + TcpOptionKind.Value : 0;
  }
}
