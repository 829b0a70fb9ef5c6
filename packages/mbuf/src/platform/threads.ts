// Which thread this is, and what it has inherited from the one that started it.
import { node } from './host.js';

/** What a thread in a browser knows. It is on the global object, for every copy of the core. */
export interface WebThread {
  readonly threadId: number;
  readonly environment: Map<string, unknown>;
  /** One shared word: the id of the newest thread. */
  lastId?: Int32Array;
  /** Tells the script that started the thread that its program has begun to run. */
  readonly onImport?: () => void;
}

export const WEB_THREAD = '@pkt/mbuf thread';

export function webThread(): WebThread {
  const holder = globalThis as unknown as Record<symbol, WebThread | undefined>;
  return (holder[Symbol.for(WEB_THREAD)] ??= { threadId: 0, environment: new Map() });
}

const threads = node?.getBuiltinModule('node:worker_threads');

/** 0 for the main thread, and for a Web Worker that shares no heap with its parent. */
export const threadId: number = (threads ?? webThread()).threadId;

/** What this thread, or one that led to it, has bequeathed under a key. */
export function inherited<T>(key: string): T | undefined {
  return (threads ? threads.getEnvironmentData(key) : webThread().environment.get(key)) as T;
}

/** Hands a clone of a value to every thread that this one starts from now on. */
export function bequeath(key: string, value: number | object): void {
  if (threads) threads.setEnvironmentData(key, value);
  else webThread().environment.set(key, value);
}
