// A rollup plugin that makes bundles quicker to load. Lines keep their numbers, so the source maps,
// which hold the commented sources, still lead there.
import { parseAst } from 'rollup/parseAst';

/** Those on lines of their own, except what speaks to a bundler. */
const COMMENT = /^[ \t]*(?:\/\/.*|\/\*(?!\s*[@#]|\s*webpack)(?:(?!\*\/)[^])*\*\/[ \t]*)$/gm;
/** Rollup writes each on one line. */
const BUILT_IN = /^import (?:\{([^}]*)\}|\* as (\S+)) from '(node:[^']+)';$/gm;
const NOT_ASCII = /[\u0080-\uffff]/g;

/** Where the text of template literals lies, in which a line may look like anything. */
function templatesIn(code) {
  const ranges = [];
  (function visit(node) {
    if (node.type === 'TemplateElement') ranges.push(node);
    for (const child of Object.values(node)) if (child && typeof child === 'object') visit(child);
  })(parseAst(code));
  return ranges;
}

function replaceInCode(code, pattern, replace) {
  const templates = templatesIn(code);
  return code.replace(pattern, (text, ...rest) => {
    const at = rest.at(-2);
    const quoted = templates.some(({ start, end }) => start <= at && at < end);
    return quoted ? text : replace(text, ...rest);
  });
}

/** An import of a built-in module calls all its getters, which load much that nobody asked for. */
function lookUp(_, names, namespace, specifier) {
  const bound = namespace ?? `{${names.replaceAll(' as ', ': ')}}`;
  return `const ${bound} = process.getBuiltinModule('${specifier}');`;
}

export function trimmed(code) {
  const bare = replaceInCode(code, COMMENT, (text) => text.replace(/.+/g, ''));
  if (/String\.raw`[^`]*[\u0080-\uffff]/.test(bare)) {
    throw new Error('String.raw would keep the escape of a character that is not ASCII');
  }
  // One such character makes V8 hold the whole file at two bytes a character.
  return replaceInCode(bare, BUILT_IN, lookUp).replace(
    NOT_ASCII,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export const trim = { name: 'trim', renderChunk: (code) => ({ code: trimmed(code), map: null }) };
