// The reasons that the kernel gives to TypeScript.

/** Why a repair left a checksum unchecked: the positions of the names in fixer.ts, from 1. */
export const enum Left {
  Nothing,
  Unparsed,
  Malformed,
  Truncated,
  Guessed,
  Fragment,
  Protocol,
  NestedTunnel,
  NoChecksum,
}

/** Why the parser stopped short: the positions of the names in classify.ts, from 1. */
export const enum Stop {
  None,
  LinkType,
  NotIp,
  Encrypted,
  LinkFragment,
  Tunnel,
  Malformed,
  Truncated,
}
