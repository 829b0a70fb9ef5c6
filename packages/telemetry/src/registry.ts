// A server and its commands in the heap, so that registering takes effect at once, from any thread.
import { threadId } from 'node:worker_threads';
import { PktError } from '@pkt/mbuf';
import { HeapObject, isThreadAlive, readText, show, views, writeText } from '@pkt/mbuf/internal';
import { readOpen } from './failure.js';
import { Limit } from './protocol.js';

const { i32 } = views;
const KIND = 'telemetry-server';
const TEXT_BYTES = 256;

/** The number of the server's own mailbox. */
export const SERVER = 0;

/** Both kinds of record start with the thread that made them, and end with it. */
const OWNER = 0;

const enum Server {
  /** The id of its thread, which no other server will have. */
  Id = 4,
  Mailboxes = 8,
  Path = 16,
  Url = Path + TEXT_BYTES,
  Size = Url + TEXT_BYTES,
}

const enum Command {
  Mailbox = 4,
  Help = 8,
  Size = Help + Limit.HelpBytes + 1,
}

export interface RegisteredCommand {
  readonly name: string;
  readonly help: string;
  readonly mailbox: number;
}

function field(object: HeapObject, offset: number): number {
  return Atomics.load(i32, (object.address + offset) >> 2);
}

function isOrphan(object: HeapObject): boolean {
  return !isThreadAlive(field(object, OWNER));
}

export class Registry {
  readonly #object: HeapObject;

  private constructor(object: HeapObject) {
    this.#object = object;
  }

  static create(name: string | undefined): Registry {
    Registry.sweep();
    const own = (address: number): void => void (i32[(address + OWNER) >> 2] = threadId);
    return new Registry(HeapObject.create(KIND, name, Server.Size, own));
  }

  static lookup(name: string): Registry {
    Registry.sweep();
    return new Registry(HeapObject.lookup(KIND, name));
  }

  /** Closes the records of servers that ended with the thread that started them. */
  static sweep(): void {
    readOpen(HeapObject.list(KIND), (object) => isOrphan(object) && new Registry(object).close());
  }

  get name(): string {
    return this.#object.name;
  }

  get closed(): boolean {
    return this.#object.closed;
  }

  /** 0 until the server has started. */
  get id(): number {
    return field(this.#object, Server.Id);
  }

  get path(): string | undefined {
    return readText(this.#object.address + Server.Path) || undefined;
  }

  get url(): string | undefined {
    return readText(this.#object.address + Server.Url) || undefined;
  }

  /** The server's thread calls this once it listens. */
  announce(path: string = '', url: string = ''): void {
    writeText(this.#object.address + Server.Path, TEXT_BYTES, path);
    writeText(this.#object.address + Server.Url, TEXT_BYTES, url);
    Atomics.store(i32, (this.#object.address + Server.Id) >> 2, threadId);
  }

  newMailboxNumber(): number {
    return Atomics.add(i32, (this.#object.address + Server.Mailboxes) >> 2, 1) + 1;
  }

  commands(): RegisteredCommand[] {
    return readOpen(this.#liveCommands(), (command) => ({
      name: command.name,
      help: readText(command.address + Command.Help),
      mailbox: field(command, Command.Mailbox),
    }));
  }

  add({ name, help, mailbox }: RegisteredCommand): void {
    const commands = this.#liveCommands();
    if (commands.some((command) => command.name === name)) {
      const remedy = 'unregister it or choose another name';
      throw new PktError('EEXIST', `the command ${show(name)} exists; ${remedy}`);
    }
    if (commands.length >= Limit.Commands) {
      const remedy = 'unregister some, or let one take a parameter';
      throw new PktError('ENOSPC', `the server has ${Limit.Commands} commands; ${remedy}`);
    }
    HeapObject.create(this.#commandKind(), name, Command.Size, (address) => {
      i32[(address + OWNER) >> 2] = threadId;
      i32[(address + Command.Mailbox) >> 2] = mailbox;
      writeText(address + Command.Help, Limit.HelpBytes + 1, help);
    });
  }

  remove(name: string): boolean {
    const command = this.#liveCommands().find((each) => each.name === name);
    command?.close();
    return command !== undefined;
  }

  close(): void {
    if (this.closed) return;
    for (const command of HeapObject.list(this.#commandKind())) command.close();
    this.#object.close();
  }

  #commandKind(): string {
    return `command of ${this.id}`;
  }

  #liveCommands(): HeapObject[] {
    const commands = HeapObject.list(this.#commandKind());
    readOpen(commands, (command) => isOrphan(command) && command.close());
    return commands.filter((command) => !command.closed);
  }
}
