#!/usr/bin/env node
// Builds the package in the current directory: its kernel, if it has one, then its TypeScript.
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';

const ts = createRequire(import.meta.url)('typescript');

function compile() {
  const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile);
  const { fileNames, options, errors } = ts.parseJsonConfigFileContent(config, ts.sys, resolve());
  const program = ts.createProgram(fileNames, { ...options, listEmittedFiles: true });
  const { emittedFiles, diagnostics } = program.emit();
  removeAllBut(emittedFiles);
  const problems = [...errors, ...ts.getPreEmitDiagnostics(program), ...diagnostics];
  if (problems.length === 0) return;
  const host = { ...ts.sys, getCanonicalFileName: (name) => name, getNewLine: () => '\n' };
  throw new Error(`TypeScript found errors\n${ts.formatDiagnostics(problems, host)}`);
}

/** Drops the output of deleted sources, without a moment in which dist/ is empty. */
function removeAllBut(files) {
  const current = new Set(files.map((file) => resolve(file)));
  for (const entry of readdirSync('dist', { recursive: true, withFileTypes: true })) {
    const file = resolve(join(entry.parentPath, entry.name));
    if (entry.isFile() && !current.has(file)) rmSync(file);
  }
}

try {
  if (existsSync('kernel/index.ts')) {
    const { buildKernel } = await import('./kernel.js');
    await buildKernel(resolve());
  }
  compile();
} catch (error) {
  console.error(`pkt-build: ${error.message}`);
  process.exitCode = 1;
}
