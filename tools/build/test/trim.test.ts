import { expect, test } from '@jest/globals';
import { trimmed } from '../src/trim.js';

test('comments go, and every line keeps its number', () => {
  const code = '/**\n * One.\n */\nconst a = 1; /* A.B */\n  // Two.\n/* @__PURE__ */\nf();';
  expect(trimmed(code)).toBe('\n\n\nconst a = 1; /* A.B */\n\n/* @__PURE__ */\nf();');
});

test("a template's text stays", () => {
  const code = "const a = `\n// One.\nimport { b } from 'node:fs';\n`;";
  expect(trimmed(code)).toBe(code);
});

test('built-in modules are looked up, and text becomes ASCII', () => {
  expect(trimmed("import { a, b as c } from 'node:fs';\na('µ', /[×]/);")).toBe(
    "const { a, b: c } = process.getBuiltinModule('node:fs');\na('\\u00b5', /[\\u00d7]/);",
  );
});
