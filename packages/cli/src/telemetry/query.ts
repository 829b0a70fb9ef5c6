// Asking, and showing replies. They stay text throughout, so 64-bit integers stay exact.
import type { TelemetryClient } from '@pkt/telemetry';
import { suggest } from '../suggest.js';
import { escape, isTerminal, paint, print } from '../terminal.js';

const TOKEN = /"(?:[^"\\]|\\.)*"\s*:?|\[[-\d,\s]*\]|\{\s*\}|[^\s"[\]{},]+|\S/g;

/** Takes `ethdev/stats 0` for `/ethdev/stats,0` too. */
export function requestOf(typed: string): string {
  return typed
    .trim()
    .replace(/^\/?([^\s,]*)(\s*,\s*|\s+)?/, (_, command: string, gap?: string) =>
      gap === undefined ? `/${command}` : `/${command},`,
    );
}

export function commandOf(request: string): string {
  return request.split(',', 1)[0];
}

/** The items of a command's list as text, or none if its value is anything else. */
export async function listOf(client: TelemetryClient, command: string): Promise<string[]> {
  const items = await client.query(command);
  if (!Array.isArray(items)) return [];
  return items.flatMap((item) => (typeof item === 'object' ? [] : [String(item)]));
}

/** @throws If the program doesn't have the command of a request. */
export async function checkKnown(client: TelemetryClient, request: string): Promise<void> {
  const [command, commands] = [commandOf(request), await listOf(client, '/')];
  if (commands.includes(command)) return;
  const hint = suggest(command, commands) || '; "/" lists those that it has';
  throw new Error(`the program has no command "${command}"${hint}`);
}

/** Writes what a terminal would obey as JSON's escapes. */
export function escapeJson(json: string): string {
  return json.replace(/[^ -~]/g, (character) => {
    if (escape(character) === character) return character;
    // These can only be white space between values.
    return character < ' ' ? ' ' : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}

/** Valid JSON with a line for each value, but one for a list of integers. */
function indent(json: string): string {
  let depth = 0;
  const newline = (): string => `\n${'  '.repeat(depth)}`;
  const pieces = Array.from(json.matchAll(TOKEN), ([token]) => {
    if (token === '{' || token === '[') return (depth++, token + newline());
    if (token === '}' || token === ']') return (depth--, newline() + token);
    if (token === ',') return token + newline();
    if (token.startsWith('[')) return token.replace(/\s/g, '').replaceAll(',', ', ');
    return token.endsWith(':') ? `${paint('cyan', token.slice(0, -1))}: ` : token;
  });
  return pieces.join('');
}

function parse(text: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(text)) as Record<string, unknown>;
  } catch (cause) {
    throw new Error(`the reply is not JSON: ${text.slice(0, 200)}`, { cause });
  }
}

async function ask(client: TelemetryClient, request: string, json: boolean): Promise<void> {
  const text = await client.queryText(request);
  const command = commandOf(request);
  const { error, [command]: value } = parse(text);
  const forPeople = isTerminal(process.stdout) && !json;
  // In a pipe each request gets its line, so that a script can pair them up.
  if (!forPeople) print([escapeJson(text)]);
  if (error) throw new Error(`${command} failed: ${(error as { message?: string }).message}`);
  if (value === null) await checkKnown(client, request);
  if (!forPeople) return;
  print([indent(escapeJson(text))]);
  if (value !== null) return;
  const [help] = Object.values(Object(await client.query('/help', command)) as object) as string[];
  if (help) print([paint('dim', escape(`${command}: ${help}`))]);
}

/**
 * Prints each reply, or why there is none, and goes on for as long as the connection lasts.
 * @returns The exit status.
 */
export async function askAll(
  client: TelemetryClient,
  requests: Iterable<string> | AsyncIterable<string>,
  json: boolean,
): Promise<number> {
  let status = 0;
  for await (const request of requests) {
    try {
      await ask(client, request, json);
    } catch (error) {
      if (client.closed) throw error;
      const prefix = paint('red', 'pkt:', process.stderr);
      print([`${prefix} ${escape((error as Error).message)}`], process.stderr);
      status = 1;
    }
  }
  return status;
}
