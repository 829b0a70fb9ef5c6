import { PktError } from '@pkt/mbuf';
import {
  checkChoice,
  checkInteger,
  checkName,
  checkOptions,
  invalid,
  show,
  utf8Length,
} from '@pkt/mbuf/internal';
import { Entry, Format } from './layout.js';

const HELP_BYTES = Entry.Size - Entry.Help - 1;

/**
 * A metric to register.
 * @public
 */
export interface MetricDefinition {
  /** Up to 63 bytes. */
  name: string;
  /** A `counter` only rises, which lets a monitor show its rate. Default `gauge`. */
  type?: 'counter' | 'gauge';
  /** What it measures, in up to 175 bytes. */
  help?: string;
}

/**
 * A registered metric.
 * @public
 */
export interface MetricInfo extends Readonly<Required<MetricDefinition>> {
  /** What `update` and `add` take. */
  readonly key: number;
}

/**
 * One value of a metric.
 * @public
 */
export interface MetricSample extends MetricInfo {
  /** The port that it belongs to, or undefined for the global value. */
  readonly port: number | undefined;
  /** The value. */
  readonly value: bigint;
}

function checkDefinition(source: string | MetricDefinition): Required<MetricDefinition> {
  const definition = typeof source === 'string' ? { name: source } : source;
  checkOptions('a metric', definition, ['name', 'type', 'help']);
  const { name, type = 'gauge', help = '' } = definition;
  if (typeof help !== 'string' || utf8Length(help) > HELP_BYTES) {
    throw invalid('help', `text of at most ${HELP_BYTES} bytes`, help);
  }
  return {
    name: checkName('the name of a metric', name),
    type: checkChoice('type', type, ['counter', 'gauge']),
    help,
  };
}

export function checkDefinitions(
  sources: readonly (string | MetricDefinition)[],
): Required<MetricDefinition>[] {
  if (!Array.isArray(sources)) throw invalid('a set of metrics', 'an array', sources);
  checkInteger('the number of metrics in a set', sources.length, 1, Format.MostMetrics);
  const definitions = Array.from(sources, checkDefinition);
  const names = new Set<string>();
  for (const { name } of definitions) {
    if (names.has(name)) throw new PktError('EINVAL', `the set has ${show(name)} twice`);
    names.add(name);
  }
  return definitions;
}
