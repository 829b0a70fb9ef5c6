// The libraries' tracepoints. Each is a byte in the heap, and does nothing until @pkt/trace sets it.
import { views } from '../heap/heap.js';
import { readLongText } from '../heap/text.js';
import { Heap, Probe } from '../layout.js';
import { node, warn } from '../platform/host.js';

const { i32, u8 } = views;

type Value = number | string;
export type Emit = (...values: Value[]) => void;

export interface ProbeDefinition {
  readonly name: string;
  readonly fields: readonly (readonly [string, 'u16' | 'u32' | 'pointer' | 'string'])[];
  readonly fastPath: boolean;
}

/** The libraries whose objects show counters, and are traced as they are made and closed. */
export const LIBRARIES = [
  'gro',
  'gso',
  'reorder',
  'distributor',
  'member',
  'hash',
  'pipeline',
] as const;
export type Library = (typeof LIBRARIES)[number];

const NAME = ['name', 'string'] as const;
const COUNT = ['nb_objs', 'u32'] as const;
const POOL = ['mempool', 'pointer'] as const;
const RING = ['ring', 'pointer'] as const;
const PORT = ['port_id', 'u16'] as const;
const LCORE = ['lcore_id', 'u32'] as const;
const OBJECT = ['object', 'pointer'] as const;

function point(name: string, ...fields: ProbeDefinition['fields']): ProbeDefinition {
  return { name: `lib.${name}`, fields, fastPath: false };
}

function fast(name: string, ...fields: ProbeDefinition['fields']): ProbeDefinition {
  return { ...point(name, ...fields), fastPath: true };
}

/** In the order of `Probe`. Names and fields are DPDK's where it has them. */
export const PROBES: readonly ProbeDefinition[] = [
  point('mempool.create', NAME, ['nb_elts', 'u32'], ['elt_size', 'u32'], POOL),
  point('mempool.free', POOL, NAME),
  fast('mempool.get.bulk', POOL, COUNT),
  fast('mempool.put.bulk', POOL, COUNT),
  fast('mempool.ops.deq.bulk', POOL, COUNT),
  fast('mempool.ops.enq.bulk', POOL, COUNT),
  point('ring.create', NAME, ['capacity', 'u32'], RING),
  point('ring.free', RING, NAME),
  fast('ring.enqueue', RING, COUNT),
  fast('ring.dequeue', RING, COUNT),
  point('ethdev.start', PORT, NAME, ['driver', 'string']),
  point('ethdev.close', PORT),
  fast('ethdev.rx.burst', PORT, ['nb_rx', 'u32']),
  fast('ethdev.tx.burst', PORT, ['nb_pkts', 'u32']),
  point('eal.thread.remote.launch', LCORE, ['module', 'string']),
  point('eal.thread.exit', LCORE, ['code', 'u32']),
  ...LIBRARIES.flatMap((each) =>
    ['create', 'free'].map((act) => point(`${each}.${act}`, OBJECT, NAME)),
  ),
];

/** On the global object, so that every copy of the core in a thread finds it. */
const TRACER = Symbol.for('@pkt/mbuf tracer');
const meeting = globalThis as { [TRACER]?: (probe: number) => Emit };
const emitters: Emit[] = [];

/** @param emitterOf - Gives what records the events of a probe in this thread. */
export function attachTracer(emitterOf: (probe: number) => Emit): void {
  meeting[TRACER] = emitterOf;
}

let complained = false;

/** A Worker may never have imported the tracer, whose path is at Heap.Tracer. */
function loadTracer(): void {
  const text = i32[Heap.Tracer >> 2];
  try {
    const path = readLongText(text);
    node?.getBuiltinModule('node:module').createRequire(path)(path);
  } catch {
    // A bundle has no such file, and a module that is being loaded can't be required.
  }
  if (meeting[TRACER] !== undefined || complained) return;
  complained = true;
  warn("a thread's lib.* events are lost; import @pkt/trace/point first in it");
}

/** Records an event. Test `u8[Heap.Probes + probe]` first on a fast path, and hold no lock. */
export function emit(probe: Probe, ...values: Value[]): void {
  if (u8[Heap.Probes + probe] === 0) return;
  if (emitters[probe] === undefined) {
    if (meeting[TRACER] === undefined) loadTracer();
    if (meeting[TRACER] === undefined) return;
    emitters[probe] = meeting[TRACER](probe);
  }
  emitters[probe](...values);
}

/** A probe's first event in a thread takes locks, so a kernel's wait until it has returned. */
export function emitFromKernel(probe: Probe, pool: number, count: number): void {
  if (emitters[probe] !== undefined) emitters[probe](pool, count);
  else if (waiting.length < MOST_WAITING && waiting.push([probe, pool, count]) === 1) {
    queueMicrotask(emitWaiting);
  }
}

const MOST_WAITING = 65536;
const waiting: [Probe, number, number][] = [];

function emitWaiting(): void {
  for (const [probe, pool, count] of waiting.splice(0)) emit(probe, pool, count);
}
