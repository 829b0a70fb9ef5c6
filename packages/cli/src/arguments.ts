// From a command line to a command's operands and flag values.
import { type Command, type Flag, type Flags, UsageError, type Values } from './command.js';
import { suggest } from './suggest.js';

const { parseArgs } = process.getBuiltinModule('node:util');

/** Two hyphens, as word processors and chat programs paste them. */
const PASTED_DASH = /^[\u2010-\u2015\u2212]+-?(?=[a-z])/;

function valueOf(flag: Flag, name: string, text: string | undefined, inline?: boolean): unknown {
  if (flag.value === undefined) {
    if (text !== undefined) throw new UsageError(`${name} takes no value`);
    return true;
  }
  const [placeholder, parse] = flag.value;
  if (text === undefined || (inline !== true && text.startsWith('--'))) {
    throw new UsageError(`${name} needs a value: ${name} ${placeholder}`);
  }
  return parse(text, name);
}

function checkOperands(expected: readonly string[], operands: string[]): void {
  const missing = expected.filter((name) => !name.startsWith('[')).slice(operands.length);
  if (missing.length > 0) throw new UsageError(`missing ${missing.join(' and ')}`);
  if (operands.length <= expected.length || expected.at(-1)?.includes('...') === true) return;
  const pasted = operands.find((operand) => PASTED_DASH.test(operand));
  const hint = pasted === undefined ? '' : `; did you mean ${pasted.replace(PASTED_DASH, '--')}?`;
  throw new UsageError(`unexpected argument "${pasted ?? operands[expected.length]}"${hint}`);
}

/** Undefined when the user asks for help. */
export function parseArguments(
  { flags, operands: expected }: Command,
  args: string[],
): { operands: string[]; values: Values<Flags> } | undefined {
  const options: Record<string, { type: 'string' | 'boolean'; short?: string }> = {
    help: { type: 'boolean', short: 'h' },
  };
  const values: Record<string, unknown> = {};
  for (const [name, { value, short, repeats }] of Object.entries(flags)) {
    options[name] = { type: value ? 'string' : 'boolean', ...(short && { short }) };
    values[name] = value ? repeats && [] : false;
  }

  const { tokens, positionals } = parseArgs({ args, options, strict: false, tokens: true });
  const given = tokens.filter((token) => token.kind === 'option');
  if (given.some(({ name, index }) => name === 'help' || args[index] === '-h')) return undefined;
  for (const { name, rawName, value, inlineValue, index } of given) {
    if (!Object.hasOwn(flags, name)) {
      const typed = args[index].split('=')[0];
      const hint = suggest(typed.replace(/^-+/, ''), Object.keys(options), '--');
      throw new UsageError(`unknown flag ${typed}${hint}`);
    }
    const parsed = valueOf(flags[name], rawName, value, inlineValue);
    values[name] = flags[name].repeats ? [...(values[name] as unknown[]), parsed] : parsed;
  }
  checkOperands(expected, positionals);
  return { operands: positionals, values: values as Values<Flags> };
}
