// The TypeScript examples of a Markdown page, as programs.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';

export interface Example {
  /** Where it starts in its page. */
  readonly line: number;
  /** By name. The program is main.ts. */
  readonly files: Record<string, string>;
}

/**
 * A block that starts with a file's name in a comment belongs to the block before it, and to later
 * ones that import it.
 */
export function examplesIn(page: string): Example[] {
  const text = readFileSync(page, 'utf8');
  const examples: Example[] = [];
  const modules = new Map<string, string>();
  for (const { 1: code, index } of text.matchAll(/^```(?:ts|typescript)\n(.*?)^```$/gms)) {
    const name = /^\/\/ ([\w-]+\.ts)\b/.exec(code)?.[1];
    const previous = examples.at(-1);
    if (name !== undefined && name !== 'main.ts' && previous) {
      modules.set(name, (previous.files[name] = code));
      continue;
    }
    const imported = [...modules].filter(([file]) => code.includes(`'./${file.slice(0, -3)}.js'`));
    const files = { 'main.ts': code, ...Object.fromEntries(imported) };
    examples.push({ line: text.slice(0, index).split('\n').length, files });
  }
  return examples;
}

function transpile(code: string, module: ts.ModuleKind): string {
  const compilerOptions = { module, target: ts.ScriptTarget.ES2023 };
  return ts.transpileModule(code, { compilerOptions }).outputText;
}

/**
 * Writes an example's sources, their JavaScript, and main.cjs, which loads the packages with
 * `require`. Returns the paths of the sources.
 */
export function writeExample({ files }: Example, directory: string): string[] {
  mkdirSync(directory, { recursive: true });
  const required = transpile(files['main.ts'], ts.ModuleKind.CommonJS)
    .replaceAll('import.meta.url', "require('node:url').pathToFileURL(__filename).href")
    .replaceAll('import.meta.filename', '__filename')
    .replaceAll('import.meta.dirname', '__dirname');
  writeFileSync(join(directory, 'main.cjs'), `(async () => {\n${required}\n})();\n`);
  return Object.entries(files).map(([name, code]) => {
    const path = join(directory, name);
    writeFileSync(path, code);
    writeFileSync(path.replace(/\.ts$/, '.js'), transpile(code, ts.ModuleKind.ESNext));
    return path;
  });
}
