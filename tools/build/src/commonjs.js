// A CommonJS copy of a package's bundles, for jest, whose `require` can't load an ES module. Nothing
// else ever loads it, so a process that both imports and requires a package still has one of it.
import { writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import { rollup } from 'rollup';

/** What the export condition "require" leads to, for loaders that don't know "module-sync". */
const chooser = (
  name,
  names,
) => `// Bundlers don't follow \`load\`, and so leave jest's copy behind.
const { require: load } = module;
module.exports =
  Symbol.for('jest-native-promise') in globalThis
    ? load('./jest/${name}.cjs')
    : require('./${name}.js');
// Node reads the names here when a thread imports the path that jest's \`require.resolve\` gave.
0 && (module.exports = { ${names.join(', ')} });
`;

/** Threads and processes run the ES modules, which the code finds beside itself. */
const besideTheOriginal = {
  name: 'beside-the-original',
  resolveImportMeta(property, { moduleId }) {
    if (property !== 'url') this.error(`import.meta.${property} has no CommonJS form here`);
    const path = `require('node:path').join(__dirname, '..', '${basename(moduleId)}')`;
    return `require('node:url').pathToFileURL(${path}).href`;
  },
};

/** @param entries - The paths of the bundles that the package exports. */
export async function writeCommonJs(entries) {
  if (entries.length === 0) return;
  const build = await rollup({
    input: entries,
    external: (id) => /^[@#\w]/.test(id) || basename(id).startsWith('embedded-'),
    treeshake: false,
    plugins: [besideTheOriginal],
  });
  const { output } = await build.write({
    dir: 'dist/jest',
    format: 'cjs',
    preserveModules: true,
    entryFileNames: '[name].cjs',
    exports: 'named',
    esModule: true,
    dynamicImportInCjs: false,
  });
  await build.close();
  for (const name of entries.map((path) => basename(path, '.js'))) {
    const { exports } = output.find(({ fileName }) => fileName === `${name}.cjs`);
    const names = exports.filter((each) => each !== 'default' && !each.startsWith('*'));
    writeFileSync(`dist/${name}.cjs`, chooser(name, names));
  }
}
