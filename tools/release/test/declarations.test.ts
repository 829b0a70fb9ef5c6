import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { root } from '@pkt/testing/process';
import { brokenDeclarations } from '../dist/baseline/declarations.js';
import { packagesIn } from '../dist/packages.js';

const CORE = 'export class Burst { at(index: number): number; }';
const USE = "import { Burst } from '@pkt/core';";
const f = (signature) => `export function f${signature};`;
const options = (members) => `export interface O { ${members} } ${f('(o?: O): void')}`;
const stats = (members) => `export interface S { ${members} } ${f('(): Promise<S[]>')}`;
const port = (members) => `export interface Port { ${members} }`;
const object = (members) => `export class C { ${members} }`;
const generic = (bound) => `export class G<T extends ${bound}> { constructor(a: T); get(): T; }`;
const conditional = (branches) => `export type V<T> = ${branches} : number;`;

// prettier-ignore
const BREAKS = [
  [f('(): void'), '', 'f is gone'],
  [port('a(): void'), '', 'Port is gone'],
  [object(''), 'export interface C {}', 'C is gone'],
  [f('(a: number | string): void'), f('(a: number): void'), 'f(a) has lost string'],
  [f('(a?: number): void'), f('(a: number): void'), 'f now needs "a"'],
  [f('(a: number, b?: number): void'), f('(a: number): void'), 'f(b) is gone'],
  [f('(): void'), f('(a: number): void'), 'f now needs "a"'],
  [f('(): number'), f('(): number | undefined'), 'f() may now be undefined'],
  [f('(): number'), f('(): Promise<number>'), 'f() was number, and is Promise<number>'],
  [f('(a: readonly number[]): void'), f('(a: number[]): void'), 'f(a) was readonly number[]'],
  [f('(): number[]'), f('(): Iterable<number>'), 'f() was number[]'],
  [f('(a: Uint8Array): void'), f('(a: Buffer): void'), 'f(a)'],
  [f('(a: string): void') + f('(a: number): void'), f('(a: number): void'), 'f(a) was string'],
  [f('(o?: { a?: 1; b?: 2 }): void'), f('(o?: { a?: 1 }): void'), 'f(o).b is gone'],
  [f('(g: (a: number) => void): void'), f('(g: () => void): void'), 'f(g)(a) is gone'],
  [f('(g: () => void): void'), f('(g: () => number): void'), 'f(g)() was void'],
  [f('(a: Burst): void'), object('') + f('(a: C & { b: 1 }): void'), 'f(a) was Burst'],
  [options('a?: 1; b?: 2'), options('a?: 1'), 'O.b is gone'],
  [options('a?: 1'), options('a: 1'), 'O.a has become required'],
  [options('a?: 1'), options('a?: 1; b: 2'), 'O.b is new and required'],
  [options("a?: 'x' | 'y'"), options("a?: 'x'"), 'O.a has lost "y"'],
  [stats('a: number; b: number'), stats('a: number'), 'S.b is gone'],
  [stats('a: number'), stats('a?: number'), 'S.a may now be undefined'],
  [stats("a: Record<'x' | 'y', number>"), stats("a: Record<'x', number>"), 'S.a.y is gone'],
  [stats("a: 'x' | 'y'"), stats("a: 'x'"), 'S.a has lost "y"'],
  [port('a(): void'), port('a(): void; flush(): void'), 'Port.flush is new and required'],
  [port('a(b: Burst): void'), port('a(b: Burst | number): void'), 'Port.a(b) may now be number'],
  [port('readonly s: { a: 1 }'), port('readonly s: { a: 1; b: 2 }'), 'Port.s.b is new and required'],
  ["export type K = 'a' | 'b';", "export type K = 'a';", 'K has lost "b"'],
  [object('a(): void'), object(''), 'C.a is gone'],
  [object('[Symbol.dispose](): void'), object(''), 'C.[Symbol.dispose] is gone'],
  [object('static a(): void'), object(''), 'C.a is gone'],
  [object('a(b: string | number): void'), object('a(b: string): void'), 'C.a(b) has lost number'],
  [object('constructor(a?: 1)'), object('constructor(a: 1)'), 'C now needs "a"'],
  [object('get a(): 1; set a(v: 1)'), object('get a(): 1'), 'C.a has become read-only'],
  [object('get a(): 1; set a(v: 1 | 2)'), object('get a(): 1; set a(v: 1)'), 'C.a has lost 2'],
  [object('a(): void'), object('protected a(): void'), 'C.a has become abstract or protected'],
  [generic('string | number'), generic('string'), 'has lost number'],
  [conditional("T extends 'a' ? string"), conditional("T extends 'b' ? string"), 'V has been redefined'],
  ['export const enum E { A = 1 }', 'export const enum E { A = 2 }', 'E.A is gone or has another value'],
];

// prettier-ignore
const GROWTH = [
  [f('(a: number): void'), f('(a: number | string, b?: 1): number') + object('')],
  [f('(a: number[]): Iterable<Burst>'), f('(a: Iterable<number>): Burst[]')],
  [f('(): number | undefined'), f('(): number')],
  [f('(a: number): void'), f('(a: string): void') + f('(a: number): void')],
  [f('(g: (a: Burst) => void): void'), f('(g: (a: Burst, b: number) => unknown): void')],
  [f('(a: Burst): void'), `export interface Sized { length: number } ${f('(a: Sized): void')}`],
  [options('a?: number; b: 1'), options('a?: number | `${number}ms`; b?: 1; c?: 2')],
  [stats("a: 'x' | 'y'; b: Record<'x', 1>"), stats("a: 'x' | 'y' | 'z'; b: Record<'x' | 'y', 1>; c: 1")],
  [port('a(b: Burst): void'), port('a(b: Burst): void; flush?(): void')],
  [object('a(): void'), 'export class B { a(): void } export class C extends B { b(): void }'],
  [object('get a(): number; set a(v: number)'), object('get a(): number; set a(v: number | string)')],
  [generic('string'), generic('string | number')],
  [`export enum E { A = 1, B = 2 } ${f('(e: E): E')}`, `export enum E { A = 1, B = 2, C = 3 } ${f('(e: E): E')}`],
  [conditional("T extends 'a' ? string"), conditional("T extends 'a' | 'b' ? string")],
];

/** Each pair is a package of its own, so that one program holds them all. */
function faultsOf(pairs, subpath = '', newLayout = false) {
  const side = (index, core) =>
    new Map([
      ['@pkt/core', core],
      ...pairs.map((pair, at) => [`@pkt/p${at}${subpath}`, `${USE}\n${pair[index]}`]),
    ]);
  const grown = CORE.replace('}', 'length: number; }');
  const faults = brokenDeclarations(side(0, CORE), side(1, grown), newLayout);
  return pairs.map((_, at) => faults.filter((x) => x.startsWith(`@pkt/p${at}${subpath}:`)).join());
}

const [broken, grown] = [faultsOf(BREAKS), faultsOf(GROWTH)];

test.each(BREAKS.map((row, at) => [...row, broken[at]]))(
  '%s breaks as %s',
  (_was, _is, expected, found) => expect(found).toContain(expected),
);

test.each(GROWTH.map((row, at) => [...row, grown[at]]))('%s may become %s', (_was, _is, found) =>
  expect(found).toBe(''),
);

test("today's reports can become the baseline: none breaks with itself", () => {
  const reports = new Map(
    packagesIn(root).flatMap(({ name, directory }) =>
      (existsSync(join(directory, 'api')) ? readdirSync(join(directory, 'api')) : []).map(
        (file) => [
          `${name}/${file}`.replace(/(\/index)?\.api\.md$/, ''),
          readFileSync(join(directory, 'api', file), 'utf8'),
        ],
      ),
    ),
  );
  expect(reports.has('@pkt/mbuf')).toBe(true);
  expect(brokenDeclarations(reports, reports, false)).toEqual([]);
});

test('an entry point may not go', () => {
  const released = new Map([['@pkt/a/experimental', CORE]]);
  expect(brokenDeclarations(released, new Map(), false)).toEqual(['@pkt/a/experimental is gone']);
});

test('/internal may change its types with the layout, but never loses a name', () => {
  const pairs = [
    [f('(a: number): void'), f('(a: string): void')],
    [f('(): void'), ''],
  ];
  const gone = '@pkt/p1/internal: f is gone';
  expect(faultsOf(pairs, '/internal', false)).toEqual([expect.stringContaining('f(a) was'), gone]);
  expect(faultsOf(pairs, '/internal', true)).toEqual(['', gone]);
});
