// Joins a command with the libraries that it imports, as CommonJS in dist/joined, which unlike
// modules can be run from V8's code cache on every Node. packages/cli/src/start loads it.
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { rollup } from 'rollup';

const TARGET = 'dist/joined';

function packageOf(path) {
  const directory = dirname(path);
  const manifest = join(directory, 'package.json');
  if (!existsSync(manifest)) return packageOf(directory);
  return { directory, name: JSON.parse(readFileSync(manifest, 'utf8')).name };
}

/** Such as `['@pkt/net', 'dist/index.js']`. */
function placeOf(path) {
  const { name, directory } = packageOf(path);
  return [name, relative(directory, path)];
}

/** The file that Node would import. `require.resolve` knows the same conditions but "import". */
function locate(specifier, importer) {
  if (specifier.startsWith('.')) return resolve(dirname(importer), specifier);
  return createRequire(importer).resolve(specifier);
}

/** @param users - Gets, for each library, the first package that was seen to import it. */
function withLibraries(users) {
  return {
    name: 'with-libraries',
    resolveId(id, importer) {
      if (importer === undefined) return null;
      if (isBuiltin(id)) return false;
      const user = packageOf(importer).name;
      // Others' packages stay where they are, and are found from the library that depends on them.
      if (!/^(\.|#|@pkt\/)/.test(id)) return { id: `${user}>${id}`, external: true };
      const path = locate(id, importer);
      const { name } = packageOf(path);
      if (name !== user && !users.has(name)) users.set(name, user);
      return path;
    },
    // Threads' programs and native code are found beside the installed file.
    resolveImportMeta(property, { moduleId }) {
      if (property !== 'url') this.error(`${moduleId} uses import.meta other than for its url`);
      return `installedUrl(...${JSON.stringify(placeOf(moduleId))})`;
    },
    // A path that is known only at run time is imported in a thread, by a function's text.
    renderDynamicImport: ({ targetModuleId }) =>
      targetModuleId === null ? { left: 'import(', right: ')' } : null,
  };
}

/** Such as "net_pipeline", so that a stack trace says whose code it is. */
function nameOf(paths) {
  const names = new Set(paths.map((path) => basename(packageOf(path).name)));
  if (names.size > 1) names.delete('cli');
  return [...names].join('_');
}

export async function joinCommand(entry) {
  const users = new Map([[packageOf(resolve(entry)).name, null]]);
  const build = await rollup({
    input: entry,
    preserveEntrySignatures: false,
    plugins: [withLibraries(users)],
  });
  const { output } = await build.write({
    dir: TARGET,
    format: 'cjs',
    generatedCode: 'es2015',
    interop: 'compat',
    dynamicImportInCjs: false,
    hoistTransitiveImports: false,
    entryFileNames: '[name].cjs',
    chunkFileNames: ({ moduleIds }) => `${nameOf(moduleIds)}-[hash].cjs`,
  });
  const libraries = Object.fromEntries(
    [...users].map(([name, user]) => [name, { user, files: {} }]),
  );
  for (const path of build.watchFiles.toSorted()) {
    const [name, file] = placeOf(path);
    libraries[name].files[file] = createHash('sha256').update(readFileSync(path)).digest('hex');
  }
  await build.close();
  const wide = output.find(({ code }) => /[\u0080-\uffff]/.test(code));
  if (wide !== undefined) throw new Error(`${wide.fileName} is read as ASCII, but is not`);
  writeFileSync(join(TARGET, 'sources.json'), JSON.stringify(libraries));
}

/** The program that chooses between the two. It is CommonJS, to spare Node its module loader. */
export async function bundleStarter(entry) {
  const build = await rollup({ input: entry, external: isBuiltin });
  await build.write({ file: 'dist/start.cjs', format: 'cjs', generatedCode: 'es2015' });
  await build.close();
}
