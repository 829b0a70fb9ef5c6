import { join } from 'node:path';
import { root } from '@pkt/testing/process';
import ts from 'typescript';

const MODES = {
  nodenext: { module: ts.ModuleKind.NodeNext },
  bundler: { module: ts.ModuleKind.Preserve, moduleResolution: ts.ModuleResolutionKind.Bundler },
};

/** TypeScript's and Node's own declarations, which take most of the time to parse. */
const platform = new Map<string, ts.SourceFile | undefined>();
const isPlatform = (path: string): boolean =>
  /node_modules\/(typescript|@types|undici-types)\//.test(path);

/** The errors that a strict user would see in these files and in our declarations. */
export function typeErrors(files: string[], mode: keyof typeof MODES): string {
  const options: ts.CompilerOptions = {
    ...MODES[mode],
    target: ts.ScriptTarget.ES2023,
    lib: ['lib.es2023.d.ts'],
    types: ['node'],
    typeRoots: [join(root, 'node_modules/@types')],
    strict: true,
    verbatimModuleSyntax: true,
    noEmit: true,
  };
  const host = ts.createCompilerHost(options);
  const read = host.getSourceFile.bind(host);
  host.getSourceFile = (path, ...rest) => {
    if (!isPlatform(path)) return read(path, ...rest);
    if (!platform.has(mode + path)) platform.set(mode + path, read(path, ...rest));
    return platform.get(mode + path);
  };
  const program = ts.createProgram(files, options, host);
  const ours = program.getSourceFiles().filter(({ fileName }) => !isPlatform(fileName));
  const diagnostics = ours.flatMap((file) => [
    ...program.getSyntacticDiagnostics(file),
    ...program.getSemanticDiagnostics(file),
  ]);
  return ts.formatDiagnostics([...program.getOptionsDiagnostics(), ...diagnostics], host);
}
