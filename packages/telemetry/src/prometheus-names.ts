// A metric's own name as one that keeps Prometheus's conventions, which promtool checks.

export interface Translation {
  readonly name: string;
  /** What the value is divided by, to be in the unit of the new name. */
  readonly divisor: number;
}

const PER_SECOND: Readonly<Record<string, number>> = { ns: 1e9, us: 1e6, ms: 1e3 };
const TIME = /^(.+)_(ns|us|ms)$/;
const BIT_RATE = /^(ewma|mean|peak)_bits_(in|out)$/;

const PREFIXES =
  'pico|nano|micro|milli|centi|deci|deca|hecto|kilo|kibi|mega|mibi|mebi|giga|gibi|tera|tebi|peta|pebi';
const BASE_UNITS = 'amperes|bytes|celsius|grams|joules|kelvin|meters|metres|seconds|volts';
const OTHER_UNITS =
  'minutes|hours|days|weeks|kelvins|fahrenheit|rankine|inches|yards|miles|bits|calories|pounds|ounces';
const ABBREVIATIONS = 's|ms|us|ns|sec|b|kb|mb|gb|tb|pb|m|h|d';
const TYPES = 'counter|gauge|histogram|summary|untyped';
const UNWELCOME_WORD = new RegExp(
  `^((${PREFIXES})(${BASE_UNITS}|${OTHER_UNITS})|${OTHER_UNITS}|${ABBREVIATIONS}|${TYPES})$`,
);
const RESERVED_ENDING = /(^|_)(total|count|sum|bucket)$/;
/** The families of ports, pools and rings, and the one for names that have no translation. */
const TAKEN = /^(port|mempool|ring|metric)(_|$)/;

function inBaseUnits(name: string): Translation {
  const [, stem, unit] = TIME.exec(name) ?? [];
  if (stem) return { name: `${stem}_seconds`, divisor: PER_SECOND[unit] };
  const [, kind, direction] = BIT_RATE.exec(name) ?? [];
  if (kind) return { name: `${kind}_${direction}_bytes_per_second`, divisor: 8 };
  return { name, divisor: 1 };
}

/** Undefined if no name would be both conventional and true to the original. */
export function translate(original: string, type: 'counter' | 'gauge'): Translation | undefined {
  const words = original.replace(/([a-z\d])([A-Z])/g, '$1_$2').replace(/[-./ ]/g, '_');
  if (!/^\w+$/.test(words)) return undefined;
  const lower = words.toLowerCase();
  const { name, divisor } = inBaseUnits(type === 'counter' ? lower.replace(/_total$/, '') : lower);
  if (TAKEN.test(name) || name.split('_').some((word) => UNWELCOME_WORD.test(word)))
    return undefined;
  if (type === 'counter') return { name: `pkt_${name}_total`, divisor };
  return RESERVED_ENDING.test(name) ? undefined : { name: `pkt_${name}`, divisor };
}
