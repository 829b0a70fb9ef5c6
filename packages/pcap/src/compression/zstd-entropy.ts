// The finite state entropy tables of RFC 8878, as far as is needed to check a block.

/** For each state: its symbol, and the base and the count of bits that give the next state. */
export interface Table {
  readonly log: number;
  readonly symbols: Uint8Array;
  readonly bits: Uint8Array;
  readonly bases: Uint16Array;
}

/** How many of the 2^log states each symbol has. -1 is one state, for a symbol that is rarer still. */
export interface Shares {
  readonly log: number;
  readonly counts: readonly number[];
}

/** Up to 16 bits from a position in bits. Those outside the bytes are zeros. */
export function bitsAt(bytes: Uint8Array, position: number, count: number): number {
  const at = position >> 3;
  const word = bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16);
  return (word >> (position & 7)) & ((1 << count) - 1);
}

/** Reads a table's description, and where it ends. Undefined if it breaks either limit. */
export function readShares(
  bytes: Uint8Array,
  start: number,
  mostLog: number,
  mostSymbols: number,
): (Shares & { end: number }) | undefined {
  const log = (bytes[start] & 15) + 5;
  if (log > mostLog) return undefined;
  const counts: number[] = [];
  let position = 8 * start + 4;
  let left = 1 << log;
  while (left > 0 && counts.length < mostSymbols) {
    // A value goes up to left + 1, and the smallest ones are a bit shorter.
    const width = 32 - Math.clz32(left + 1);
    const spare = (1 << width) - left - 2;
    let value = bitsAt(bytes, position, width - 1);
    position += width - 1;
    if (value >= spare && bitsAt(bytes, position++, 1) === 1) value += (1 << (width - 1)) - spare;
    counts.push(value - 1);
    left -= Math.abs(value - 1);
    for (
      let zeros = value === 1 ? 3 : 0;
      zeros === 3 && counts.length < mostSymbols;
      position += 2
    ) {
      zeros = bitsAt(bytes, position, 2);
      for (let added = 0; added < zeros; added++) counts.push(0);
    }
  }
  return left === 0 ? { log, counts, end: (position + 7) >> 3 } : undefined;
}

export function tableOf({ log, counts }: Shares): Table {
  const size = 1 << log;
  const symbols = new Uint8Array(size);
  let firstRare = size;
  counts.forEach((count, symbol) => count < 0 && (symbols[--firstRare] = symbol));
  const stride = (size >> 1) + (size >> 3) + 3;
  let state = 0;
  counts.forEach((count, symbol) => {
    for (let placed = 0; placed < count; placed++) {
      symbols[state] = symbol;
      do state = (state + stride) & (size - 1);
      while (state >= firstRare);
    }
  });
  const ranks = counts.map(Math.abs);
  const [bits, bases] = [new Uint8Array(size), new Uint16Array(size)];
  symbols.forEach((symbol, each) => {
    const rank = ranks[symbol]++;
    bits[each] = log - (31 - Math.clz32(rank));
    bases[each] = (rank << bits[each]) - size;
  });
  return { log, symbols, bits, bases };
}

export function tableOfOne(symbol: number): Table {
  return {
    log: 0,
    symbols: Uint8Array.of(symbol),
    bits: new Uint8Array(1),
    bases: new Uint16Array(1),
  };
}
