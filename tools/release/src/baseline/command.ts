// What scripts can rely on in `pkt`, found by running it: a line for each command, flag, JSON key
// and telemetry command.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { root, scratch } from '@pkt/testing/process';

const SAMPLE = join(root, 'tools/examples/sample.pcap');
const STAGES = '--gro --workers 1 --mtu 1500 --fix-checksums';
const PATIENCE_MS = 120_000;
/** The argument of each telemetry command that needs one. */
const ARGUMENTS: Record<string, string> = { help: '/info', ethdev: '0' };

/** Every path in a value, with the type at its end. The items of a list share a path. */
export function keysOf(value: unknown, path: string): string[] {
  if (value === null || value === undefined) return [`${path}: null`];
  if (Array.isArray(value))
    return [`${path}: list`, ...value.flatMap((x) => keysOf(x, `${path}[]`))];
  if (typeof value !== 'object') return [`${path}: ${typeof value}`];
  const inner = Object.entries(value).flatMap(([key, each]) => keysOf(each, `${path}.${key}`));
  return [`${path}: object`, ...inner];
}

/** The rows under a heading of --help, up to their descriptions. */
function rowsOf(help: string, heading: RegExp): string[] {
  const sections = help.split(/\n(?=\S)/).filter((section) => heading.test(section.split('\n')[0]));
  return sections.flatMap((section) => section.match(/(?<=^ {2})\S+(?: \S+)*/gm) ?? []);
}

/** A line for each spelling of each flag, which says whether it takes a value. */
export function flagsOf(help: string, command: string): string[] {
  return rowsOf(help, /^(?!Usage|Examples)/).flatMap((row) => {
    const words = row.split(/,? /);
    const flags = row.startsWith('-') ? words.filter((word) => word.startsWith('-')) : [];
    return flags.map(
      (flag) => `pkt ${command} ${flag}${flags.length < words.length ? ' VALUE' : ''}`,
    );
  });
}

class Survey {
  readonly lines = new Set<string>();
  /** What failed to run. Its keys are then missing too. */
  readonly failures: string[] = [];
  readonly #script: string;
  readonly #options: { cwd: string; env: NodeJS.ProcessEnv; timeout: number };

  constructor(script: string, cwd: string) {
    this.#script = script;
    // Sockets go under the scratch directory, where no other program's are.
    const env = { PATH: process.env.PATH, HOME: cwd, RUNTIME_DIRECTORY: cwd };
    this.#options = { cwd, env, timeout: PATIENCE_MS };
  }

  async run(line: string): Promise<string> {
    const args = [this.#script, ...line.split(' ').map((word) => (word === 'IN' ? SAMPLE : word))];
    return (await promisify(execFile)(process.execPath, args, this.#options)).stdout;
  }

  add(lines: string[]): void {
    for (const line of lines) this.lines.add(line);
  }

  async attempt(what: string, work: () => Promise<unknown>): Promise<void> {
    await work().catch((error: Error) => this.failures.push(`${what} failed: ${error.message}`));
  }

  json(label: string, line: string): Promise<void> {
    return this.attempt(`pkt ${line}`, async () => {
      this.add(keysOf(JSON.parse(await this.run(`${line} --json`)), `pkt ${label} --json `));
    });
  }

  async help(): Promise<void> {
    for (const line of ['--version', '-V', '-v', '-h', 'help', 'help run']) {
      await this.attempt(`pkt ${line}`, () => this.run(line).then(() => this.add([`pkt ${line}`])));
    }
    for (const command of rowsOf(await this.run('--help'), /commands/i)) {
      this.add([`pkt ${command}`, ...flagsOf(await this.run(`${command} --help`), command)]);
    }
  }

  async captures(): Promise<void> {
    await this.json('run', `run IN out.pcapng ${STAGES} --trace .* --trace-dir traces`);
    await this.json('gro', 'gro IN merged.pcap');
    await this.json('gso', 'gso merged.pcap cut.pcap');
    await this.json('info', 'info out.pcapng');
    await this.json('top', 'top IN');
    await this.json('trace export', 'trace export traces trace.json');
    await this.attempt('pkt oops', async () => {
      const { cwd } = this.#options;
      mkdirSync(join(cwd, 'crashes'));
      writeFileSync(join(cwd, 'crash.sh'), 'kill -KILL $$');
      await this.run('oops --dir crashes -- sh crash.sh').catch(() => undefined);
      const files = readdirSync(join(cwd, 'crashes'), { recursive: true, encoding: 'utf8' });
      const report = files.find((name) => name.endsWith('.json')) ?? 'report.json';
      const text = readFileSync(join(cwd, 'crashes', report), 'utf8');
      this.add(keysOf(JSON.parse(text), "pkt oops's report "));
    });
  }

  /** In a network namespace of its own, which an ordinary user may make too. */
  async bridge(): Promise<void> {
    // No stage has a ring for /ring/info to describe, so the worker makes one.
    const core = pathToFileURL(createRequire(this.#script).resolve('@pkt/mbuf'));
    const worker = `import { Ring } from ${JSON.stringify(core)};
      export const ring = new Ring({ name: 'survey' });
      export default () => {};`;
    writeFileSync(join(this.#options.cwd, 'worker.mjs'), worker);
    const flags = '--worker worker.mjs --split 1500 --fix-checksums --capture seen.pcap --json';
    const user = process.getuid?.() === 0 ? [] : ['--map-root-user'];
    const command = [process.execPath, this.#script, ...`bridge tap:a tap:b ${flags}`.split(' ')];
    const child = spawn('unshare', ['--net', ...user, ...command], this.#options);
    const closed = once(child, 'close');
    const printed = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr'] as const) {
      child[name].on('data', (chunk: Buffer) => (printed[name] += chunk.toString()));
    }
    try {
      // It announces its devices once it is serving.
      while (!printed.stderr.includes('tap:b') && (child.exitCode ?? child.signalCode) === null) {
        await Promise.race([sleep(20), closed]);
      }
      if (child.exitCode === null) await this.#telemetry();
    } finally {
      child.kill('SIGINT');
      await closed;
    }
    if (child.exitCode !== 0) throw new Error(printed.stderr);
    this.add(keysOf(JSON.parse(printed.stdout), 'pkt bridge --json '));
  }

  async #telemetry(): Promise<void> {
    const ask = async (requests: string[]): Promise<Record<string, unknown>> => {
      const replies = (await this.run(`telemetry --json ${requests.join(' ')}`)).trim().split('\n');
      return Object.assign({}, ...replies.map((each): unknown => JSON.parse(each))) as never;
    };
    const lists = (await ask(['/', '/mempool/list', '/ring/list'])) as Record<string, string[]>;
    this.add(lists['/'].map((command) => `telemetry ${command}`));
    const requests = lists['/'].flatMap((command) => {
      const [, group, verb] = command.split('/');
      if (verb === 'list' || !(group in ARGUMENTS || `/${group}/list` in lists)) return [command];
      const argument = ARGUMENTS[group] ?? lists[`/${group}/list`].at(0);
      return argument === undefined ? [] : [`${command},${argument}`];
    });
    for (const [command, reply] of Object.entries(await ask(requests))) {
      this.add(keysOf(reply, `telemetry ${command} `));
    }
    await this.json('telemetry --list', 'telemetry --list');
    await this.json('telemetry --watch', 'telemetry --watch --count 1 --interval 10ms');
  }
}

/** @param script - The command's entry, `bin/pkt.js`. */
export async function surveyCommand(
  script: string,
): Promise<{ lines: string[]; failures: string[] }> {
  using work = scratch();
  const survey = new Survey(script, work.directory);
  await Promise.all([
    survey.attempt('pkt --help', () => survey.help()),
    survey.captures().then(() => survey.attempt('pkt bridge', () => survey.bridge())),
  ]);
  return { lines: [...survey.lines].sort(), failures: survey.failures };
}

/** A key that was null may have any type. */
export function lostLines(released: readonly string[], current: readonly string[]): string[] {
  const keys = new Map(current.map((line) => line.split(': ') as [string, string | undefined]));
  return released.flatMap((line) => {
    const [key, type] = line.split(': ');
    if (!keys.has(key)) return [`${key} is gone`];
    if (type === 'null' || current.includes(line)) return [];
    return [`${key} was a ${type}, and is a ${keys.get(key)}`];
  });
}
