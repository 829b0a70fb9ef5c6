import type { Command } from './command.js';
import { paint, table } from './terminal.js';

function section(title: string, lines: string[]): string[] {
  return ['', paint('bold', title), ...lines.map((line) => `  ${line}`)];
}

export function overview(summaries: readonly (readonly [string, string])[]): string[] {
  return [
    'pkt merges, splits, filters, inspects and bridges packets.',
    ...section('Usage', ['pkt COMMAND [ARGUMENTS]', 'pkt COMMAND --help', 'pkt --version']),
    ...section('Commands', table(summaries)),
    ...section('Examples', [
      'pkt info in.pcap',
      'pkt run in.pcap out.pcapng --gro --workers 2 --mtu 1500',
    ]),
  ];
}

export function helpFor(name: string, command: Command): string[] {
  const flags = Object.entries(command.flags).map(([flag, { short, value, help }]) => [
    `${short === undefined ? '' : `-${short}, `}--${flag} ${value?.[0] ?? ''}`,
    help,
  ]);
  const usage = command.usage ?? [...command.operands, '[FLAGS]'].join(' ');
  const examples = command.examples.flatMap(([line, effect]) => [
    paint('dim', `# ${effect}`),
    line,
  ]);
  return [
    command.description,
    ...section('Usage', [`pkt ${name} ${usage}`]),
    ...section('Flags', table([...flags, ['-h, --help', 'Show this help']])),
    ...section('Examples', examples),
  ];
}
