// Joins the compiled modules of a published package into a few files. Node spends about a
// millisecond on each module, in every thread, which is much of a short command's time. Rollup
// leaves top-level constants as they are, which V8 folds into machine code; esbuild doesn't.
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join, resolve } from 'node:path';
import { rollup } from 'rollup';
import { writeCommonJs } from './commonjs.js';
import { trim } from './trim.js';
import { versionGuard } from './version-guard.js';

/** Hands on TypeScript's maps, so that the bundle's lead to the sources. */
const withSourceMaps = {
  name: 'with-source-maps',
  load: (path) => ({ code: readFileSync(path, 'utf8'), map: readFileSync(`${path}.map`, 'utf8') }),
};

/** The core's few helpers that need no heap are copied in, so that their users load none of it. */
const PLAIN = '@pkt/mbuf/plain';
const withPlain = {
  name: 'with-plain',
  resolveId: (id) => (id === PLAIN ? createRequire(resolve('package.json')).resolve(id) : null),
};

/** @param programs - Modules that aren't exported but are run by path, such as a thread's. */
export async function bundle(manifest, programs) {
  const exported = Object.values(manifest.exports ?? {})
    .map((target) => target.default ?? target)
    .filter((path) => path.endsWith('.js'));
  const paths = [...exported, ...programs.map((name) => `./dist/${name}.js`)];
  const build = await rollup({
    input: Object.fromEntries(paths.map((path) => [basename(path, '.js'), path])),
    // What a later step of the build writes isn't there yet.
    external: (id) => (/^[@\w]/.test(id) && id !== PLAIN) || basename(id).startsWith('embedded-'),
    plugins: [withPlain, withSourceMaps, versionGuard(manifest, exported), trim],
    onLog: (level, log, handle) =>
      handle(log.code === 'CIRCULAR_DEPENDENCY' ? 'error' : level, log),
  });
  const { output } = await build.write({
    dir: 'dist',
    chunkFileNames: 'part-[hash].js',
    sourcemap: true,
    hoistTransitiveImports: false,
    minifyInternalExports: false,
  });
  const written = output.map(({ fileName }) => fileName);
  await build.close();
  for (const file of readdirSync('dist', { recursive: true })) {
    if (/\.js(\.map)?$/.test(file) && !written.includes(file)) rmSync(join('dist', file));
  }
  await writeCommonJs(exported);
}
