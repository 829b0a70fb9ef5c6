// From a pipeline's options to its lanes.
import { PktError } from '@pkt/mbuf';
import {
  checkBoolean,
  checkDuration,
  checkName,
  checkOptions,
  checkTimeout,
  invalid,
} from '@pkt/mbuf/internal';
import { FunctionStage } from './engine/function-stage.js';
import { Inlet } from './engine/inlet.js';
import { Lane, type Named } from './engine/lane.js';
import { bothWays, oneWay, type Route } from './engine/route.js';
import type { Run } from './engine/run.js';
import type { Input, Output, PipelineOptions, Stages } from './options.js';
import type { Stage } from './stage.js';
import { fit } from './stages/cut.js';

const SWITCHES = ['measure', 'keepOpen', 'block'] as const;
const OPTIONS = [
  'name',
  'from',
  'to',
  'between',
  'stages',
  ...SWITCHES,
  'patience',
  'onMove',
] as const;
const MOST_STAGES = 256;

/** A stage holds packets and counts, so it can serve only one place. */
const inUse = new WeakSet<Stage>();

function checkPort(name: string, port: unknown, ...calls: ('receive' | 'transmit')[]): void {
  if (typeof (port as Promise<unknown> | undefined)?.then === 'function') {
    throw new PktError('EINVAL', `${name} is a promise; await it first`);
  }
  if (calls.every((call) => typeof (port as Input & Output)?.[call] === 'function')) return;
  throw invalid(name, `a port with ${calls.join(' and ')}`, port);
}

function checkStages(name: string, stages: Stages, seen: Set<Stage>): void {
  if (!Array.isArray(stages)) throw invalid(name, 'an array', stages);
  if (stages.length > MOST_STAGES) throw invalid(name, `at most ${MOST_STAGES}`, stages.length);
  (stages as Stages).forEach((stage, index) => {
    if (stage === false || stage === undefined || typeof stage === 'function') return;
    if (typeof stage?.step !== 'function' || typeof stage.name !== 'string') {
      throw invalid(`${name}[${index}]`, 'a function, or an object with name and step', stage);
    }
    if (inUse.has(stage) || seen.has(stage)) {
      throw new PktError('EBUSY', `${name}[${index}] has been used already; make another`);
    }
    seen.add(stage);
  });
}

function isList(stages: PipelineOptions['stages']): stages is Stages {
  return Array.isArray(stages);
}

export function checkPipeline(options: PipelineOptions): void {
  checkOptions('pipeline', options, OPTIONS);
  const { from, to, between, stages = [], patience, onMove } = options;
  if (between === undefined) {
    checkPort('from', from, 'receive');
    if (to !== undefined) checkPort('to', to, 'transmit');
  } else {
    if ((from ?? to) !== undefined) throw new PktError('EINVAL', 'give between, or from and to');
    if (!Array.isArray(between) || between.length !== 2 || between[0] === between[1]) {
      throw invalid('between', 'an array of two different ports', between);
    }
    between.forEach((port, side) => checkPort(`between[${side}]`, port, 'receive', 'transmit'));
  }
  const seen = new Set<Stage>();
  if (between === undefined || isList(stages)) {
    checkStages('stages', stages as Stages, seen);
  } else {
    checkOptions('stages', stages, ['forward', 'backward']);
    checkStages('stages.forward', stages.forward ?? [], seen);
    checkStages('stages.backward', stages.backward ?? [], seen);
  }
  if (options.name !== undefined) checkName('name', options.name);
  for (const name of SWITCHES) checkBoolean(name, options[name] ?? false);
  if (patience !== undefined) checkTimeout('patience', patience);
  if (typeof (onMove ?? isList) !== 'function') throw invalid('onMove', 'a function', onMove);
  for (const stage of seen) inUse.add(stage);
}

export function assemble(options: PipelineOptions, run: Run): Lane[] {
  const { from, to, between, stages = [] } = options;
  const patience =
    options.patience === undefined ? undefined : checkDuration('patience', options.patience);
  const names = new Set<string>(['receive', 'transmit']);
  const named = (stage: Stage): Named => {
    let name = stage.name;
    for (let count = 2; names.has(name); count++) name = stage.name + count;
    names.add(name);
    return [name, stage];
  };
  const lane = (inlets: Inlet[], given: Stages, route: Route): Lane => {
    const all = given
      .filter((stage) => stage !== false && stage !== undefined)
      .map((stage) => (typeof stage === 'function' ? new FunctionStage(stage) : stage));
    const choosy = route.outlets.some(({ port }) => port.accepts !== undefined);
    if (choosy && !all.some(({ name }) => name === 'fit')) all.push(fit());
    return new Lane(inlets, all.map(named), route, run, patience);
  };

  const { ledger } = run;
  if (between === undefined) {
    const route = oneWay(from!, to && run.outletOf(to), ledger);
    return [lane([new Inlet(from!, undefined)], stages as Stages, route)];
  }
  const inlets = between.map((port, side) => new Inlet(port, side));
  const outlets = between.map((port) => run.outletOf(port));
  if (isList(stages)) return [lane(inlets, stages, bothWays(between, outlets, ledger))];
  return [stages.forward, stages.backward].map((each = [], side) =>
    lane([inlets[side]], each, oneWay(between[side], outlets[side ^ 1], ledger)),
  );
}
