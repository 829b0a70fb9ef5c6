import { handleAt, itemAt, lengthOf } from '@pkt/mbuf/kernel/list';
import { Flag, Meta, State } from '@pkt/mbuf/kernel/layout';
import { TOUCHED_AT_ONCE, touchHeaders } from '@pkt/mbuf/kernel/touch';
import { swap16 } from './bytes';
import { verifyChecksums } from './checksum';
import { classify, ensureClassified, refreshClassification } from './classify';
import { flowHash } from './flow';
import { whyStopped } from './parse';
import { sumBytes, sumRange } from './sum';

export { classify } from './classify';
export { writeFlowKey } from './flow';
export { fixInPlace, fixUnshared, whyLeft } from './fix';
export { partOfFlow } from './ends';
export { innerFrameOf, locateHeader, payloadEnd, readField } from './headers';
export { reclassify, spanOfHeader } from './headers';
export { growFront, hasRoom, popTag, portOfFlow, pushTag, seal } from './build';
export { refreshClassification } from './classify';
export { innerIpOf, ipEnd } from './ip';
export { tunnelOnPorts } from './tunnel';
export { answerArp, answerEcho, swapEnds } from './reply';
export { rewrite, setIpv6Address } from './rewrite';

/** Returns a handle in the burst that wasn't live, at which it stopped, or 0. */
export function classifyBurst(burst: i32): i32 {
  const length = lengthOf(burst);
  for (let first = 0; first < length; first += TOUCHED_AT_ONCE) {
    const end = min(length, first + TOUCHED_AT_ONCE);
    touchHeaders(burst, first, end);
    for (let item = itemAt(burst, first); item < itemAt(burst, end); item += 4) {
      const packet = load<i32>(item);
      if (load<i32>(packet, Meta.State) != State.Live) return packet;
      classify(packet);
    }
  }
  return 0;
}

/** Returns a value of Stop. */
export function whyUnparsed(packet: i32): i32 {
  ensureClassified(packet);
  return whyStopped(packet);
}

/** @inline */
export function hashFlow(packet: i32): void {
  store<i32>(packet + Meta.Hash, flowHash(packet));
  store<i32>(packet + Meta.Flags, load<i32>(packet + Meta.Flags) | Flag.Hashed);
}

/** Returns as classifyBurst does. */
export function hashBurst(burst: i32): i32 {
  for (let index = 0; index < lengthOf(burst); index++) {
    const packet = handleAt(burst, index);
    if (load<i32>(packet + Meta.State) != State.Live) return packet;
    hashFlow(packet);
  }
  return 0;
}

/** In network order, like the next. */
export function checksumOfRange(packet: i32, offset: i32, length: i32): i32 {
  return swap16(sumRange(packet, offset, length)) ^ 0xffff;
}

export function checksumOfBytes(address: i32, length: i32): i32 {
  return swap16(sumBytes(address, length)) ^ 0xffff;
}

export function verify(packet: i32): i32 {
  refreshClassification(packet);
  return verifyChecksums(packet);
}
