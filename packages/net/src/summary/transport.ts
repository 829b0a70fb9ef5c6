// TCP, ICMP and ARP in a few words. `size` is their length on the wire.
import { EthernetArp, IcmpBody, IcmpType, TcpOptionKind } from '../headers/layout.js';
import { EtherType, Icmp, Ipv6, Option, Tcp, TcpFlag } from '../layout.js';
import type { Reader } from './reader.js';

/** From the lowest bit up, as tcpdump has them. */
const FLAG_LETTERS = 'FSRP.UEWe';
const SACK_BLOCK = 8;

function describeOption(value: Reader, kind: number, size: number): string {
  if (kind === TcpOptionKind.Mss && size === 2) return `mss ${value.uint(0, 2)}`;
  if (kind === TcpOptionKind.WindowScale && size === 1) return `wscale ${value.uint(0)}`;
  if (kind === TcpOptionKind.SackPermitted) return 'sackOK';
  if (kind === TcpOptionKind.Timestamps && size === 8) {
    return `TS val ${value.uint(0, 4)} ecr ${value.uint(4, 4)}`;
  }
  if (kind !== TcpOptionKind.Sack || size % SACK_BLOCK !== 0) return `option ${kind}`;
  const blocks = Array.from({ length: size / SACK_BLOCK }, (_, index) => {
    const block = value.from(index * SACK_BLOCK);
    return `{${block.uint(0, 4)}:${block.uint(4, 4)}}`;
  });
  return `sack ${blocks.length} ${blocks.join('')}`;
}

function describeOptions(tcp: Reader, length: number): string {
  const words: string[] = [];
  for (let at: number = Tcp.Size; at < length;) {
    const kind = tcp.uint(at + Option.Kind);
    const size = kind === Option.Nop ? 1 : tcp.uint(at + Option.Length);
    if (kind === Option.End) return [...words, 'eol'].join();
    if (kind === Option.Nop) words.push('nop');
    else if (size < TcpOptionKind.Value || at + size > length)
      return [...words, 'bad option'].join();
    else
      words.push(
        describeOption(tcp.from(at + TcpOptionKind.Value), kind, size - TcpOptionKind.Value),
      );
    at += size;
  }
  return words.join();
}

export function describeTcp(tcp: Reader, length: number, size: number): string {
  const flags = tcp.uint(Tcp.DataOffset, 2);
  const letters = [...FLAG_LETTERS].filter((_, bit) => flags & (1 << bit)).join('');
  const [sequence, payload] = [tcp.uint(Tcp.Sequence, 4), size - length];
  const parts = [`Flags [${letters || 'none'}]`];
  if (payload > 0) parts.push(`seq ${sequence}:${(sequence + payload) >>> 0}`);
  else if (flags & (TcpFlag.Syn | TcpFlag.Fin | TcpFlag.Rst)) parts.push(`seq ${sequence}`);
  if (flags & TcpFlag.Ack) parts.push(`ack ${tcp.uint(Tcp.Acknowledgement, 4)}`);
  parts.push(`win ${tcp.uint(Tcp.Window, 2)}`);
  if (flags & TcpFlag.Urg) parts.push(`urg ${tcp.uint(Tcp.Urgent, 2)}`);
  if (length > Tcp.Size) parts.push(`options [${describeOptions(tcp, length)}]`);
  return `${parts.join(', ')}, length ${payload}`;
}

/** By type, or by type and code. */
const ICMP_NAMES: Readonly<Record<string, string>> = {
  '0': 'echo reply',
  '3': 'destination unreachable',
  '3 0': 'net unreachable',
  '3 1': 'host unreachable',
  '3 2': 'protocol unreachable',
  '3 3': 'port unreachable',
  '3 4': 'need to frag',
  '5': 'redirect',
  '8': 'echo request',
  '11': 'time exceeded',
  '12': 'parameter problem',
};

const ICMPV6_NAMES: Readonly<Record<string, string>> = {
  '1': 'destination unreachable',
  '1 4': 'port unreachable',
  '2': 'packet too big',
  '3': 'time exceeded',
  '4': 'parameter problem',
  '128': 'echo request',
  '129': 'echo reply',
  '130': 'multicast listener query',
  '131': 'multicast listener report',
  '133': 'router solicitation',
  '134': 'router advertisement',
  '135': 'neighbor solicitation',
  '136': 'neighbor advertisement',
  '137': 'redirect',
  '143': 'multicast listener report v2',
};

/** `captured` is how many of its bytes are there. */
export function describeIcmp(icmp: Reader, ipv6: boolean, size: number, captured: number): string {
  const [type, code] = [icmp.uint(Icmp.Type), icmp.uint(Icmp.Code)];
  const names = ipv6 ? ICMPV6_NAMES : ICMP_NAMES;
  const exact = names[`${type} ${code}`];
  const parts = [exact ?? names[type] ?? `type ${type}`];
  if (exact === undefined && code !== 0) parts.push(`code ${code}`);
  if (captured >= IcmpBody.Data) {
    const [id, sequence] = [icmp.uint(IcmpBody.Id, 2), icmp.uint(IcmpBody.Sequence, 2)];
    if (parts[0].startsWith('echo')) parts.push(`id ${id}`, `seq ${sequence}`);
    if (parts[0] === 'need to frag') parts.push(`mtu ${sequence}`);
    if (parts[0] === 'packet too big') parts.push(`mtu ${icmp.uint(IcmpBody.Id, 4)}`);
  }
  if (ipv6 && captured >= IcmpBody.Data + Ipv6.AddressSize) {
    const target = icmp.address(IcmpBody.Data, true);
    if (type === IcmpType.Solicitation6) parts.push(`who has ${target}`);
    if (type === IcmpType.Advertisement6) parts.push(`tgt is ${target}`);
  }
  return `${ipv6 ? 'ICMP6,' : 'ICMP'} ${parts.join(', ')}, length ${size}`;
}

export function describeArp(arp: Reader, size: number): string {
  const operation = arp.uint(EthernetArp.Operation, 2);
  const usual =
    arp.uint(EthernetArp.Protocol, 2) === EtherType.Ipv4 &&
    arp.uint(EthernetArp.Sizes, 2) === EthernetArp.MacAndIpv4;
  const sender = arp.address(EthernetArp.SenderIp, false);
  let words = `operation ${operation}`;
  if (usual && operation === EthernetArp.Request) {
    words = `Request who-has ${arp.address(EthernetArp.TargetIp, false)} tell ${sender}`;
  } else if (usual && operation === EthernetArp.Reply) {
    words = `Reply ${sender} is-at ${arp.mac(EthernetArp.SenderMac)}`;
  }
  return `ARP, ${words}, length ${size}`;
}
