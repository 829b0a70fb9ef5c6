// Two hosts, each a network namespace, with a program that forwards between their devices.
import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { Namespace } from './netns.js';
import { pktPath } from './process.js';

export interface Ending {
  status: number | null;
  stdout: string;
  stderr: string;
}

/** A program that runs in a namespace while the test goes on. */
export class Background {
  readonly child: ChildProcess;
  readonly ended: Promise<Ending>;
  readonly #text = { stdout: '', stderr: '' };

  constructor(namespace: Namespace, command: string, args: string[]) {
    const child = (this.child = namespace.spawn(command, args));
    for (const name of ['stdout', 'stderr'] as const) {
      child[name]!.setEncoding('utf8').on('data', (text: string) => {
        this.#text[name] += text;
        child.emit('printed');
      });
    }
    this.ended = once(child, 'close').then(() => ({ status: child.exitCode, ...this.#text }));
  }

  /** Waits until it has printed something that matches, and throws if it ends first. */
  async printed(pattern: RegExp): Promise<this> {
    for (let running = true; !pattern.test(this.#text.stdout + this.#text.stderr);) {
      if (!running) throw new Error(`it ended without printing ${pattern}\n${this.#text.stderr}`);
      const more = once(this.child, 'printed').then(() => true);
      running = await Promise.race([more, this.ended.then(() => false)]);
    }
    return this;
  }

  /** What it printed on standard output, once it has ended well. */
  async output(): Promise<string> {
    const { status, stdout, stderr } = await this.ended;
    if (status === 0) return stdout;
    throw new Error(`${this.child.spawnargs.join(' ')} ended with ${status}\n${stdout}${stderr}`);
  }

  /** Ends it as Ctrl-C would. */
  interrupt(): Promise<string> {
    this.child.kill('SIGINT');
    return this.output();
  }
}

/** The addresses of the left and the right host. */
export const ADDRESSES = {
  ipv4: ['192.0.2.1', '192.0.2.2'],
  ipv6: ['2001:db8::1', '2001:db8::2'],
  vxlan: ['198.51.100.1', '198.51.100.2'],
} as const;

/** The forwarder runs in `middle` and makes the devices "left" and "right", which the hosts get. */
export class Link implements Disposable {
  readonly left: Namespace = new Namespace();
  readonly middle: Namespace = new Namespace();
  readonly right: Namespace = new Namespace();

  /** Moves each device to its host, with an IPv4 and an IPv6 address. */
  plugIn(): void {
    (['left', 'right'] as const).forEach((name, side) => {
      this.middle.ip(`link set ${name} netns ${this[name].name}`);
      this[name].ip(
        `address add ${ADDRESSES.ipv4[side]}/24 dev ${name}`,
        `address add ${ADDRESSES.ipv6[side]}/64 dev ${name} nodad`,
        `link set ${name} up`,
      );
    });
  }

  /** Adds a VXLAN tunnel, with outer checksums, between the hosts. */
  addVxlan(): void {
    (['left', 'right'] as const).forEach((name, side) => {
      const ends = `local ${ADDRESSES.ipv4[side]} remote ${ADDRESSES.ipv4[1 - side]}`;
      this[name].ip(
        `link add vxlan0 mtu 1450 type vxlan id 7 ${ends} dstport 4789 udpcsum`,
        `address add ${ADDRESSES.vxlan[side]}/24 dev vxlan0`,
        'link set vxlan0 up',
      );
    });
  }

  /** Starts `pkt bridge`, and plugs the hosts in. */
  async bridge(flags: readonly string[], type: 'tap' | 'tun' = 'tap'): Promise<Background> {
    const args = [pktPath, 'bridge', `${type}:left`, `${type}:right`, ...flags];
    const bridge = await new Background(this.middle, process.execPath, args).printed(/^Bridging/m);
    this.plugIn();
    return bridge;
  }

  [Symbol.dispose](): void {
    for (const namespace of [this.middle, this.left, this.right]) namespace.remove();
  }
}
