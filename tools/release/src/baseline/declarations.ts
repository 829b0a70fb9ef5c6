// Holds today's API reports to the released ones. A report is a declaration file in Markdown.
import { join } from 'node:path';
import { root } from '@pkt/testing/process';
import ts from 'typescript';
import { Comparison } from './compare-types.js';

/** The text of each report, by entry point, such as "@pkt/gro/experimental". */
export type Reports = ReadonlyMap<string, string>;

type Side = 'released' | 'current';

const FOLDER = join(root, 'reports');
const OPTIONS: ts.CompilerOptions = {
  module: ts.ModuleKind.Preserve,
  target: ts.ScriptTarget.ES2023,
  lib: ['lib.es2023.d.ts', 'lib.es2024.sharedmemory.d.ts', 'lib.esnext.disposable.d.ts'],
  types: ['node'],
  typeRoots: [join(root, 'node_modules/@types')],
  strict: true,
};
const platform = new Map<string, ts.SourceFile | undefined>();
const pathOf = (side: Side, entry: string): string => join(FOLDER, side, `${entry}.d.ts`);

function programOf(sides: Record<Side, Reports>): ts.Program {
  const files = new Map<string, string>();
  for (const side of ['released', 'current'] as const) {
    for (const [entry, report] of sides[side]) {
      const code = (/^```ts\n(.*)^```$/ms.exec(report)?.[1] ?? report).replace(
        /(?<=from ')@pkt\/[^']+/g,
        (imported) => join(FOLDER, side, imported),
      );
      files.set(pathOf(side, entry), `${code}\nexport {};`);
    }
  }
  const host = ts.createCompilerHost(OPTIONS);
  const read = host.getSourceFile.bind(host);
  host.fileExists = (path) => files.has(path) || ts.sys.fileExists(path);
  host.directoryExists = (path) => path.startsWith(FOLDER) || ts.sys.directoryExists(path);
  host.getSourceFile = (path, version) => {
    const text = files.get(path);
    if (text !== undefined) return ts.createSourceFile(path, text, version);
    if (!platform.has(path)) platform.set(path, read(path, version));
    return platform.get(path);
  };
  return ts.createProgram([...files.keys()], OPTIONS, host);
}

/**
 * A sentence for each export that is gone, or that a program could no longer use as it did.
 * @param newLayout - Whether the layout's version has risen. Released libraries then refuse the
 * core, so `/internal` may change its types. They link its names first, so those stay.
 */
export function brokenDeclarations(
  released: Reports,
  current: Reports,
  newLayout: boolean,
): string[] {
  const program = programOf({ released, current });
  const checker = program.getTypeChecker();
  const fileOf = (symbol: ts.Symbol): string =>
    symbol.declarations?.[0]?.getSourceFile().fileName ?? '';
  const exportsOf = (path: string): Map<string, ts.Symbol> => {
    const file = program.getSourceFile(path);
    const module = file && checker.getSymbolAtLocation(file);
    const resolved = (each: ts.Symbol): ts.Symbol =>
      each.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(each) : each;
    const symbols = module ? checker.getExportsOfModule(module) : [];
    return new Map(symbols.map((each) => [each.name, resolved(each)]));
  };
  const comparison = new Comparison(
    checker,
    (symbol) => fileOf(symbol).startsWith(FOLDER),
    ({ symbol }) => {
      const path = fileOf(symbol).replace(join(FOLDER, 'released'), join(FOLDER, 'current'));
      const successor = exportsOf(path).get(symbol.name);
      return successor && checker.getDeclaredTypeOfSymbol(successor);
    },
  );

  const faults = new Set<string>();
  const note = (entry: string, found: string[]): void => {
    for (const fault of found) faults.add(`${entry}: ${fault}`);
  };
  const declaredTypes: [entry: string, name: string, was: ts.Type, is: ts.Type][] = [];
  for (const entry of released.keys()) {
    if (!current.has(entry)) {
      faults.add(`${entry} is gone`);
      continue;
    }
    const offered = exportsOf(pathOf('current', entry));
    for (const [name, was] of exportsOf(pathOf('released', entry))) {
      const is = offered.get(name);
      const kinds = [ts.SymbolFlags.Value, ts.SymbolFlags.Type].filter((kind) => was.flags & kind);
      if (is === undefined || kinds.some((kind) => !(is.flags & kind))) {
        note(entry, [`${name} is gone`]);
        continue;
      }
      if (newLayout && entry.endsWith('/internal')) continue;
      if (was.flags & ts.SymbolFlags.Enum) {
        note(entry, changedMembers(checker, was, is));
        continue;
      }
      if (was.flags & ts.SymbolFlags.Value) {
        const [a, b] = [checker.getTypeOfSymbol(was), checker.getTypeOfSymbol(is)];
        note(entry, comparison.types(a, b, 'us', name));
      }
      if (!(was.flags & ts.SymbolFlags.Type)) continue;
      const [a, b] = [checker.getDeclaredTypeOfSymbol(was), checker.getDeclaredTypeOfSymbol(is)];
      if (was.flags & ts.SymbolFlags.Class) note(entry, comparison.instances(a, b, name));
      else if (a.flags & ts.TypeFlags.Instantiable) note(entry, changedText(was, is));
      else declaredTypes.push([entry, name, a, b]);
    }
  }
  // A type that no signature mentions, such as Port, is there for users both to make and to take.
  const unmet = declaredTypes.filter(([, , was]) => !comparison.hasMet(was) && !isGeneric(was));
  for (const [entry, name, was, is] of unmet) {
    note(entry, comparison.types(was, is, 'user', name));
    // Options that other options extend are made by users alone, as those are.
    if (!was.isUnion() && !name.endsWith('Options'))
      note(entry, comparison.types(was, is, 'us', name));
  }
  return [...faults];
}

/** It is compared where a signature uses it, with that one's arguments. */
function isGeneric(type: ts.Type): boolean {
  return (type.aliasTypeArguments ?? (type as ts.InterfaceType).typeParameters) !== undefined;
}

function changedMembers(checker: ts.TypeChecker, was: ts.Symbol, is: ts.Symbol): string[] {
  const valueOf = (member?: ts.Symbol): unknown =>
    member && checker.getConstantValue(member.valueDeclaration as ts.EnumMember);
  return [...(was.exports ?? [])]
    .filter(([key, member]) => valueOf(member) !== valueOf(is.exports?.get(key)))
    .map(([, member]) => `${was.name}.${member.name} is gone or has another value`);
}

/** A conditional type can't be evaluated, so it may only gain branches and words. */
function changedText(was: ts.Symbol, is: ts.Symbol): string[] {
  const [before, after] = [was, is].map(
    ({ declarations }) => declarations?.[0].getText().match(/\w+|\S/g) ?? [],
  );
  const matched = after.reduce((count, token) => count + Number(token === before[count]), 0);
  return matched === before.length ? [] : [`${was.name} has been redefined`];
}
