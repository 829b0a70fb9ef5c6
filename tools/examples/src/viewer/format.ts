// Numbers as people read them.

export type Unit = readonly [size: number, name: string];

export const TIMES: readonly Unit[] = [
  [1, 'ns'],
  [1e3, 'µs'],
  [1e6, 'ms'],
  [1e9, 's'],
  [60e9, 'min'],
  [3600e9, 'h'],
  [86_400e9, 'd'],
  [365.25 * 86_400e9, 'years'],
];
const metric = (name: string): Unit[] =>
  ['', 'k', 'M', 'G', 'T', 'P'].map((prefix, power) => [1000 ** power, prefix + name]);
export const RATES: readonly Unit[] = [
  [1 / 86_400, 'bit/day'],
  [1 / 3600, 'bit/h'],
  ...metric('bit/s'),
];
export const SIZES = metric('B');

export function unitFor(value: number, units: readonly Unit[]): Unit {
  return units.findLast(([size]) => size <= Math.abs(value || 1)) ?? units[0];
}

export function digits(value: number, most: number = 3): string {
  return value.toLocaleString('en', { maximumSignificantDigits: most });
}

/** Such as "1.25 MB". */
export function measure(value: number, units: readonly Unit[]): string {
  const [size, name] = unitFor(value, units);
  return `${digits(value / size)} ${name}`;
}

export function whole(value: number): string {
  return value.toLocaleString('en');
}

/** Such as "1,024 packets". */
export function count(value: number, noun: string = 'packet'): string {
  return `${whole(value)} ${noun}${value === 1 ? '' : 's'}`;
}

/** A library's counters that aren't 0, such as "bad checksum (3), malformed (1)". */
export function reasons(counters: object): string {
  return Object.entries(counters as Record<string, number>)
    .filter(([, value]) => value > 0)
    .map(([name, value]) => `${name.replace(/[A-Z]/g, ' $&').toLowerCase()} (${whole(value)})`)
    .join(', ');
}
