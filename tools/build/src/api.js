#!/usr/bin/env node
// pkt-api [--update] DIRECTORY...: checks each entry point of each package against api/*.api.md.
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';

const ERROR = { logLevel: 'error', addToApiReportFile: false };
const IGNORED = { logLevel: 'none', addToApiReportFile: false };
const MESSAGES = {
  compilerMessageReporting: { default: { logLevel: 'error' } },
  tsdocMessageReporting: { default: ERROR },
  extractorMessageReporting: {
    default: ERROR,
    'ae-missing-release-tag': ERROR,
    'ae-undocumented': ERROR,
    'ae-forgotten-export': ERROR,
    'ae-incompatible-release-tags': ERROR,
    // A link may name an export of another entry point or package, which editors resolve.
    'ae-unresolved-link': IGNORED,
  },
};

/** `/internal` is reported so that a change to it is seen. It needs no tags or comments. */
const INTERNAL_MESSAGES = {
  compilerMessageReporting: MESSAGES.compilerMessageReporting,
  tsdocMessageReporting: { default: IGNORED },
  extractorMessageReporting: { default: IGNORED },
};

/** `/plain` is copied into the packages that use it, so nothing depends on it once they are built. */
function entryPointsOf(directory) {
  const { exports = {} } = JSON.parse(readFileSync(join(directory, 'package.json'), 'utf8'));
  return Object.values(exports)
    .filter((target) => target.types !== undefined && basename(target.types) !== 'plain.d.ts')
    .map((target) => resolve(directory, target.types));
}

function configure(directory, entry, scratch) {
  const internal = basename(entry) === 'internal.d.ts';
  return ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: join(directory, 'package.json'),
    configObject: {
      projectFolder: directory,
      mainEntryPointFilePath: entry,
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: {
            target: 'es2023',
            lib: ['es2023', 'es2024.sharedmemory', 'esnext.disposable'],
            types: ['node'],
            typeRoots: [resolve(import.meta.dirname, '../../../node_modules/@types')],
            module: 'nodenext',
            strict: true,
            skipLibCheck: true,
          },
          files: [entry],
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: basename(entry, '.d.ts'),
        reportFolder: join(directory, 'api'),
        reportTempFolder: scratch,
        includeForgottenExports: internal,
      },
      messages: internal ? INTERNAL_MESSAGES : MESSAGES,
    },
  });
}

function problemsOf(directory, update, scratch) {
  const entries = entryPointsOf(directory);
  const problems = [];
  let compilerState;
  for (const entry of entries) {
    const name = basename(entry, '.d.ts');
    const config = configure(directory, entry, scratch);
    compilerState ??= CompilerState.create(config, { additionalEntryPoints: entries });
    if (update) mkdirSync(join(directory, 'api'), { recursive: true });
    const { apiReportChanged } = Extractor.invoke(config, {
      compilerState,
      localBuild: update,
      messageCallback(message) {
        message.handled = true;
        if (message.logLevel === 'error')
          problems.push(message.formatMessageWithLocation(directory));
      },
    });
    if (apiReportChanged && !update) {
      problems.push(`api/${name}.api.md is out of date: run "pnpm api" and review the change`);
    }
    const report = readFileSync(join(scratch, `${name}.api.md`), 'utf8');
    if (
      name !== 'experimental' &&
      name !== 'internal' &&
      /^\s*\/\/ @(alpha|beta)\b/m.test(report)
    ) {
      problems.push(`the stable entry point "${name}" has an experimental export`);
    }
  }
  return problems;
}

const { values, positionals } = parseArgs({
  options: { update: { type: 'boolean', default: false } },
  allowPositionals: true,
});
const scratch = mkdtempSync(join(tmpdir(), 'pkt-api-'));
try {
  for (const directory of positionals) {
    for (const problem of problemsOf(resolve(directory), values.update, scratch)) {
      console.error(`${directory}: ${problem}`);
      process.exitCode = 1;
    }
  }
} finally {
  rmSync(scratch, { recursive: true });
}
