// When to turn UDP_GRO on, and the kernel's count of drops, which depends on it.
//
// A socket that overflows counts one drop for a merged run, however many datagrams that has. So
// merging starts only once the reader has kept up for a while: a slow one's counts stay exact, and
// a fast one has the speed. It is never turned off again, because a run that was waiting then would
// be read as one datagram.
import type { PortCounters } from '@pkt/mbuf';
import type { NetworkSocket } from '@pkt/sys';
import { Level, MemoryInfo, SocketOption, UdpOption } from './linux.js';
import { tryOption } from './set-up.js';

const DATAGRAMS_PER_LOOK = 256;
const GOOD_LOOKS = 16;
/** Less than what that many datagrams take, so that emptying the buffer after a flood proves nothing. */
const MOST_BACKLOG = 1 << 20;

export class Merging {
  readonly #socket: NetworkSocket;
  readonly #counters: PortCounters;
  #state: 'wanted' | 'on' | 'off';
  #datagrams = 0;
  #goodLooks = 0;
  #drops = 0;

  constructor(socket: NetworkSocket, counters: PortCounters, wanted: boolean) {
    this.#socket = socket;
    this.#counters = counters;
    this.#state = wanted ? 'wanted' : 'off';
  }

  /** Notes that datagrams were read. */
  progress(datagrams: number): void {
    if (this.#state !== 'wanted' || (this.#datagrams += datagrams) < DATAGRAMS_PER_LOOK) return;
    this.#datagrams = 0;
    const memory = this.countDrops();
    const limit = Math.min(MOST_BACKLOG, memory[MemoryInfo.ReceiveBuffer] / 2);
    if (memory[MemoryInfo.Waiting] > limit) this.#goodLooks = 0;
    else if (++this.#goodLooks === GOOD_LOOKS) {
      this.#state = tryOption(this.#socket, Level.Udp, UdpOption.Gro, 1) ? 'on' : 'off';
    }
  }

  /** Brings the kernel's drops into the counters, and returns all of SO_MEMINFO. */
  countDrops(): Uint32Array {
    const memory = this.#memoryInfo();
    const drops = (memory[MemoryInfo.Drops] - this.#drops) >>> 0;
    if (drops === 0) return memory;
    this.#drops = memory[MemoryInfo.Drops];
    this.#goodLooks = 0;
    this.#counters.add('rxMissed', drops);
    if (this.#state === 'on') this.#counters.add('rxMissedRuns', drops);
    return memory;
  }

  #memoryInfo(): Uint32Array {
    try {
      return this.#socket.getOption(Level.Socket, SocketOption.MemoryInfo, MemoryInfo.Words);
    } catch {
      // Linux before 4.12, and some sandboxes.
      return new Uint32Array(MemoryInfo.Words);
    }
  }
}
