// What @pkt/trace sets for all threads.
import { storeConstant } from '../heap/constants.js';
import { views } from '../heap/heap.js';
import { Heap } from '../layout.js';

export function setProbe(probe: number, enabled: boolean): void {
  Atomics.store(views.u8, Heap.Probes + probe, Number(enabled));
}

/** @param path - Of a module that calls `attachTracer`. */
export function setTracerPath(path: string): void {
  Atomics.store(views.i32, Heap.Tracer >> 2, storeConstant(path));
}
