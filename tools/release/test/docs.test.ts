import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { root, scratch } from '@pkt/testing/process';
import { examplesIn, writeExample } from '../dist/examples.js';
import { packagesIn } from '../dist/packages.js';
import { emptyProject } from '../dist/rehearsal.js';
import { runIsolated } from '../dist/runtimes.js';
import { typeErrors } from '../dist/typecheck.js';

const packages = packagesIn(root);
const pages = [
  join(root, 'README.md'),
  ...readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(root, 'docs', name)),
  ...packages.map(({ directory }) => join(directory, 'README.md')),
];
const project = scratch();
const examples = pages.flatMap((page) =>
  examplesIn(page).map((example) => {
    const title = `${relative(root, page)}:${example.line}`;
    return { title, example, directory: project.path(title.replace(/\W/g, '-')) };
  }),
);
let sources;

beforeAll(() => {
  emptyProject(project.directory);
  mkdirSync(project.path('node_modules/@pkt'), { recursive: true });
  for (const { name, directory } of packages) {
    symlinkSync(directory, project.path(`node_modules/${name}`));
  }
  sources = examples.flatMap(({ example, directory }) => writeExample(example, directory));
});
afterAll(() => project.remove());

test('every example compiles', () => {
  expect(sources.length).toBeGreaterThan(packages.length);
  expect(typeErrors(sources, 'nodenext')).toBe('');
});

test('the compiler check can fail', () => {
  const files = { 'main.ts': "import { Burst } from '@pkt/mbuf';\nnew Burst('32');" };
  const wrong = writeExample({ line: 1, files }, project.path('wrong'));
  expect(typeErrors(wrong, 'nodenext')).toMatch(/TS2345/);
});

test.each(examples)('the example at $title runs', ({ directory }) => {
  symlinkSync(join(root, 'tools'), join(directory, 'tools'));
  expect(() => runIsolated([process.execPath], directory, 'main.js')).not.toThrow();
});

test.each(pages.map((page) => relative(root, page)))('the links in %s lead to files', (page) => {
  const text = readFileSync(join(root, page), 'utf8');
  const targets = [...text.matchAll(/\]\((?!https?:)([^)#]+)/g)].map((match) => match[1]);
  expect(targets.filter((path) => !existsSync(join(root, dirname(page), path)))).toEqual([]);
});
