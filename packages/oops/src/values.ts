// Turning whatever a dying program holds into plain data, without ever throwing.
import { inspect, types } from 'node:util';

const MAX_LENGTH = 65536;

function shorten(text: string): string {
  const excess = text.length - MAX_LENGTH;
  return excess > 0 ? `${text.slice(0, MAX_LENGTH)}… (${excess} more characters)` : text;
}

/** A value as Node prints it: for an error, the stack, its properties and its causes. */
export function describe(value: unknown): string {
  try {
    return shorten(inspect(value, { depth: 4 }));
  } catch {
    return 'a value that cannot be shown';
  }
}

/** One line on something that was thrown. */
export function summarize(error: unknown): string {
  let text: string;
  try {
    const { name, message } = Object(error) as Partial<Error>;
    text = typeof message === 'string' ? `${name ?? 'Error'}: ${message}` : describe(error);
  } catch {
    text = describe(error);
  }
  return text.split('\n', 1)[0].slice(0, 500);
}

function replacer(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  if (types.isMap(value) || types.isSet(value)) return [...value];
  return types.isNativeError(value) ? describe(value) : value;
}

/** What a section gives, as JSON can hold it. What JSON can't, such as a cycle, becomes text. */
export function collect(section: () => unknown): unknown {
  let value: unknown;
  try {
    value = section();
  } catch (error) {
    return `the section threw ${summarize(error)}`;
  }
  if (types.isPromise(value)) {
    value.catch(() => undefined);
    return 'the section returned a promise, which a dying program cannot wait for';
  }
  try {
    const json = JSON.stringify(value ?? null, replacer);
    return json.length > MAX_LENGTH ? shorten(json) : JSON.parse(json);
  } catch {
    return describe(value);
  }
}
