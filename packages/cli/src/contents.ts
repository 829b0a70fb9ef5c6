// What `pkt info` says of a capture's blocks other than packets.
import type { CaptureBlock } from '@pkt/pcap';
import { countOf, escape, paint } from './terminal.js';

const SECRETS_BLOCK = 10;
const MOST_COMMENTS = 100;
const LONGEST_LINE = 200;

export class Contents {
  readonly #blocks = { section: 0, names: 0, statistics: 0, secrets: 0, custom: 0, unknown: 0 };
  readonly #secrets = new Set<string>();
  readonly #comments: string[] = [];
  #commentCount = 0;

  get json(): object {
    return { secrets: [...this.#secrets], comments: this.#comments, blocks: this.#blocks };
  }

  get facts(): string[][] {
    const { section, names, statistics, secrets, custom, unknown } = this.#blocks;
    const counts = [
      ...[
        [section > 1 ? section : 0, 'section'],
        [names, 'name block'],
      ],
      ...[
        [statistics, 'statistics block'],
        [custom, 'custom block'],
        [unknown, 'unknown block'],
      ],
    ] as [number, string][];
    const others = counts.filter(([count]) => count > 0).map((each) => countOf(...each));
    const more = this.#commentCount - this.#comments.length;
    const shorten = (text: string): string =>
      text.length > LONGEST_LINE ? `${text.slice(0, LONGEST_LINE)}…` : text;
    const keys = `${countOf(secrets, 'block')} of decryption secrets (${[...this.#secrets].join(', ')})`;
    return [
      ...this.#comments.map((text) => ['Comment', escape(shorten(text))]),
      ...(more > 0 ? [['', `and ${countOf(more, 'more comment')}`]] : []),
      ...(others.length > 0 ? [['Also', others.join(', ')]] : []),
      ...(secrets > 0
        ? [['Secrets', paint('red', `${keys}; pkt run --strip-secrets leaves them out`)]]
        : []),
    ];
  }

  add(block: CaptureBlock): void {
    // A damaged block of secrets still has them.
    const secret =
      block.kind === 'secrets' || (block.kind === 'unknown' && block.type === SECRETS_BLOCK);
    this.#blocks[secret ? 'secrets' : block.kind]++;
    if (secret)
      this.#secrets.add(
        'format' in block && typeof block.format === 'string' ? block.format : 'other',
      );
    if (block.kind !== 'section') return;
    const { comments = [] } = block;
    this.#comments.push(...comments.slice(0, MOST_COMMENTS - this.#comments.length));
    this.#commentCount += comments.length;
  }
}
