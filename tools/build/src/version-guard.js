// A rollup plugin that makes each bundle refuse, on load, a sibling package that it can't work with.
//
// Every entry point exports a stamp, which says what it is. Every chunk holds the stamp of each
// sibling that it imports to the one that it was built against. Node links named imports before any
// code runs, and fails on a missing one without naming a remedy, so they are taken from the module's
// namespace instead, after the check. Bundlers still drop the unused ones.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, resolve } from 'node:path';
import { embeddedDigests, layoutVersionOf, ownDigests } from './digests.js';

const CORE = '@pkt/mbuf';
const STAMP = /^export const __pkt = (.*);$/m;
/** Rollup writes each on one line. */
const LINK = /^(import|export) (?:(\{[^}]*\}|\* as \S+) from )?'(@pkt\/[^']+)';$/gm;

/** Its text goes into the chunks. It can't use the core's PktError, since the core may be at fault. */
function __pktCheck(user, name, found, built) {
  const rank = ({ version }) => version.split('.', 3).reduce((n, x) => n * 1e5 + parseInt(x), 0);
  let fault;
  if (!found || rank(found) < rank(built)) fault = 'is too old';
  else if (built.layout && found.layout !== built.layout) fault = 'has another heap layout';
  else if (found.exports < built.exports) fault = 'is too old';
  for (const file in built.kernel) {
    if (!fault && found.kernel?.[file] !== built.kernel[file]) fault = `has another ${file}`;
  }
  if (!fault) return;
  const message =
    `${user[0]} ${user[1]} was built for ${name} ${built.version}, and the installed ${name} ` +
    `${fault}; update the @pkt packages together: npm install ${user[0]}@latest ${name}@latest`;
  throw Object.assign(new Error(message), { name: 'PktError', code: 'EPROTO' });
}

const packageName = (specifier) => specifier.split('/', 2).join('/');

/** `{ a, b as c }` as `[['a', 'a'], ['b', 'c']]`. */
function bindingsOf(clause) {
  const items = clause.slice(1, -1).split(',');
  return items.map((item) => item.trim().split(' as ')).map(([from, to = from]) => [from, to]);
}

/** The statement that gives a chunk what `clause` named, once it has the namespace. */
function rebind(verb, clause, namespace) {
  if (clause === undefined) return '';
  if (clause.startsWith('*')) {
    const name = clause.slice('* as '.length);
    return verb === 'import'
      ? `const ${name} = ${namespace};`
      : `export { ${namespace} as ${name} };`;
  }
  const statements = bindingsOf(clause).map(([from, to]) =>
    verb === 'import'
      ? `const ${to} = ${namespace}.${from};`
      : `const ${namespace}_${to} = ${namespace}.${from}; export { ${namespace}_${to} as ${to} };`,
  );
  return statements.join(' ');
}

/** @param entries - The paths of the modules that the package exports. */
export function versionGuard(manifest, entries) {
  const directory = resolve();
  const locate = createRequire(resolve('package.json')).resolve;
  const embedded = embeddedDigests(directory);
  const stamp = { version: manifest.version };
  if (manifest.name === CORE) stamp.layout = layoutVersionOf(directory);
  if (Object.keys(manifest.exports ?? {}).some((path) => path.startsWith('./kernel/'))) {
    stamp.kernel = ownDigests(directory);
  }
  // An application has the core as a plain dependency, and uses nothing that the layout decides.
  const inlinesLayout = manifest.peerDependencies?.[CORE] !== undefined;
  const user = JSON.stringify([manifest.name, manifest.version]);
  const variables = new Set();

  function check(specifier, namespace, kernel) {
    const { version, exports, layout } = JSON.parse(
      STAMP.exec(readFileSync(locate(specifier), 'utf8'))[1],
    );
    const built = JSON.stringify({ version, exports, ...(inlinesLayout && { layout }), kernel });
    return `__pktCheck(${user}, '${packageName(specifier)}', ${namespace}.__pkt, ${built});`;
  }

  /** Lines keep their numbers, so the source maps hold. */
  function guard(code, hasKernel) {
    const unchecked = new Map(hasKernel ? Object.entries(embedded) : []);
    let count = 0;
    const link = (_, verb, clause, specifier) => {
      const namespace = `__pkt${count++}`;
      const kernel = unchecked.get(packageName(specifier));
      unchecked.delete(packageName(specifier));
      const checked = check(specifier, namespace, kernel);
      return `import * as ${namespace} from '${specifier}'; ${checked} ${rebind(verb, clause, namespace)}`;
    };
    const linked = code.replace(LINK, link);
    // A package whose source is embedded must agree, even if none of its JavaScript is used.
    const added = [...unchecked.keys()].map((name) => link('', 'import', undefined, name));
    return count === 0 ? code : `${linked}\n${added.join('\n')}\n${__pktCheck}`;
  }

  return {
    name: 'version-guard',
    transform(code) {
      for (const [, name] of code.matchAll(/^export let (\w+)/gm)) variables.add(name);
    },
    renderChunk(code, { moduleIds, facadeModuleId, exports }) {
      const hasKernel = moduleIds.some((id) => basename(id) === 'kernel.generated.js');
      let guarded = guard(code, hasKernel);
      if (entries.some((path) => resolve(path) === facadeModuleId)) {
        const variable = exports.find((name) => variables.has(name));
        if (variable !== undefined) {
          this.error(`"${variable}" is exported with let, but other packages copy it on load`);
        }
        // Exports are never removed, so their number orders two builds of one version.
        const text = JSON.stringify({ ...stamp, exports: exports.length });
        guarded += `\nexport const __pkt = ${text};`;
      }
      return { code: guarded, map: null };
    },
  };
}
