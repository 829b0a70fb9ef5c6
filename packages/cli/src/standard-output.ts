// Standard output and error without Node's streams, which take longer to load than a small capture
// takes to read. Once anything has asked for the stream, all text goes through it, to stay in order.
const { fstatSync, writeSync } = process.getBuiltinModule('node:fs');

/** What printing needs of a stream. */
export interface Output {
  readonly isTTY?: boolean;
  write(text: string): unknown;
}

class StandardOutput implements Output {
  readonly #name: 'stdout' | 'stderr';
  readonly #fd: number;
  #stream: NodeJS.WriteStream | undefined;
  #onError: ((error: unknown) => void) | undefined;
  #isDevice: boolean | undefined;

  constructor(name: 'stdout' | 'stderr', fd: number) {
    this.#name = name;
    this.#fd = fd;
    const property = Object.getOwnPropertyDescriptor(process, name);
    const make = property?.get?.bind(process) as (() => NodeJS.WriteStream) | undefined;
    if (make === undefined || process.platform === 'win32') this.#stream = process[name];
    else Object.defineProperty(process, name, { get: () => this.#stream ?? this.#adopt(make()) });
  }

  get isTTY(): boolean {
    this.#isDevice ??= this.#stream !== undefined || fstatSync(this.#fd, BIG).isCharacterDevice();
    return this.#isDevice && process[this.#name].isTTY === true;
  }

  onError(listener: (error: unknown) => void): void {
    this.#onError = listener;
    this.#stream?.on('error', listener);
  }

  write(text: string): void {
    const bytes = Buffer.from(text);
    let written = 0;
    try {
      if (this.#stream === undefined) written = writeSync(this.#fd, bytes);
    } catch {
      // The stream waits for room, or meets the same fault and reports it.
    }
    if (written < bytes.length) process[this.#name].write(bytes.subarray(written));
  }

  #adopt(stream: NodeJS.WriteStream): NodeJS.WriteStream {
    if (this.#onError !== undefined) stream.on('error', this.#onError);
    return (this.#stream = stream);
  }
}

/** After a plain stat of a pipe, Node's module loader stops resolving links. */
const BIG = { bigint: true } as const;

export const stdout = new StandardOutput('stdout', 1);
export const stderr = new StandardOutput('stderr', 2);
