// What differs between Node and a browser is in this folder, and is chosen as the program runs. So
// there is one build, which names no built-in module where a bundler would look, and it doesn't matter
// which export conditions a tool picks, or that a test has a `window`.

/** Node's `process`, or Bun's or Deno's. Undefined in a browser, even if a page has a stand-in. */
export const node: NodeJS.Process | undefined =
  typeof globalThis.process?.getBuiltinModule === 'function' ? globalThis.process : undefined;

// Some engines lack these. Compilers that lower `using` fall back on the same two symbols.
for (const name of ['dispose', 'asyncDispose'] as const) {
  (Symbol as Record<typeof name, symbol>)[name] ??= Symbol.for(`Symbol.${name}`);
}

/** An environment variable or, in a browser, the global variable of that name. */
export function setting(name: string): string {
  if (node !== undefined) return node.env[name] ?? '';
  return String((globalThis as unknown as Record<string, string | undefined>)[name] ?? '');
}

export function warn(message: string, code?: string): void {
  if (node === undefined) console.warn(message);
  else node.emitWarning(message, { code });
}

/** Writes a line at once, as a Worker's stderr and warnings are lost when the process exits. */
export function printError(line: string): void {
  if (node === undefined) return console.error(line);
  try {
    node.getBuiltinModule('node:fs').writeSync(2, `${line}\n`);
  } catch {
    // There is nowhere else to say it.
  }
}
