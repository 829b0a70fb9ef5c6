#!/usr/bin/env node
// pkt-build [PROGRAM...] builds the package in the current directory: its kernel, if it has one, its
// TypeScript and, if it is published, its bundles and a command's joined copy. With --check it only
// checks the types.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

// TypeScript 7 compiles ten times as fast as 6, which ts-jest, eslint and api-extractor still need.
const TSC = join(fileURLToPath(import.meta.resolve('typescript-7/package.json')), '../bin/tsc');

function tsc(...flags) {
  const { status } = spawnSync(process.execPath, [TSC, ...flags], { stdio: 'inherit' });
  if (status !== 0) throw new Error('TypeScript found errors');
}

async function build() {
  if (existsSync('kernel/index.ts')) {
    const { buildKernel } = await import('./kernel.js');
    await buildKernel(resolve());
  }
  rmSync('dist', { recursive: true, force: true });
  tsc();
  const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
  if (manifest.private) return;
  const command = manifest.bin && (await import('./join.js'));
  await command?.bundleStarter('dist/start/start.js');
  await (await import('./bundle.js')).bundle(manifest, process.argv.slice(2));
  await command?.joinCommand('dist/main.js');
}

try {
  if (process.argv.includes('--check')) tsc('--noEmit');
  else await build();
} catch (error) {
  console.error(`pkt-build: ${error.message}`);
  process.exitCode = 1;
}
