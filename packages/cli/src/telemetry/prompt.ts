// Queries from standard input: a prompt with history and completion on a terminal.
import type { CompleterResult } from 'node:readline';
import { createInterface, type Interface } from 'node:readline/promises';
import type { TelemetryClient } from '@pkt/telemetry';
import { escape, isTerminal, paint, print } from '../terminal.js';
import { askAll, listOf, requestOf } from './query.js';

/** By convention, `/x/list` gives what the other commands under `/x` take. */
async function parametersOf(client: TelemetryClient, command: string): Promise<string[]> {
  const list = command === '/help' ? '/' : command.replace(/[^/]*$/, 'list');
  return list === command ? [] : listOf(client, list);
}

async function complete(client: TelemetryClient, line: string): Promise<CompleterResult> {
  const [, command, typed = line] = /^([^\s,]+)[\s,]+(.*)$/.exec(line) ?? [];
  const asked = command ? parametersOf(client, requestOf(command)) : listOf(client, '/');
  // A connection that has failed says so at the next query.
  const words = await asked.catch(() => []);
  const slashless = !command && /^[^/]/.test(typed);
  const choices = words
    .map((word) => (slashless ? word.slice(1) : word))
    .filter((word) => word.startsWith(typed) && word === escape(word));
  return [choices, typed];
}

async function* requestsFrom(lines: Interface, prompt: () => void): AsyncGenerator<string> {
  prompt();
  for await (const line of lines) {
    const typed = line.trim();
    if (typed === 'quit' || typed === 'exit') return;
    if (typed === 'help' || typed === '?') yield '/';
    else if (typed !== '' && !typed.startsWith('#')) yield requestOf(typed);
    prompt();
  }
}

/** @returns The exit status. */
export async function converse(client: TelemetryClient, json: boolean): Promise<number> {
  const interactive = process.stdin.isTTY && isTerminal(process.stdout);
  if (interactive) {
    print([
      escape(`${client.version}, process ${client.pid}, at ${client.path}`),
      paint('dim', 'Tab completes. "/" lists commands, "/help,COMMAND" explains one, Ctrl-D ends.'),
    ]);
  }
  const lines = createInterface({
    input: process.stdin,
    output: interactive ? process.stdout : undefined,
    prompt: '--> ',
    completer: (line) => complete(client, line),
  });
  let prompting = interactive;
  lines.once('close', () => (prompting = false));
  try {
    const requests = requestsFrom(lines, () => void (prompting && lines.prompt()));
    const status = await askAll(client, requests, json);
    if (!interactive) return status;
    // Ctrl-D and Ctrl-C leave the cursor after the prompt.
    if (!prompting) print(['']);
    return 0;
  } finally {
    lines.close();
  }
}
