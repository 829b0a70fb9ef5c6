// The core hands its heap to future Workers as it loads, and node:worker_threads brings all of
// Node's streams along, which is a sixth of a short command's own time. In the joined copy only
// our code starts threads, so the module can wait until that asks for more than the main thread's facts.
type Threads = typeof import('node:worker_threads');
type Datum = Parameters<Threads['setEnvironmentData']>[1];

const THREADS = 'node:worker_threads';

export function deferThreads(): void {
  const { getBuiltinModule } = process;
  const data = new Map<string, Datum>();
  let real: Threads | undefined;

  function load(): Threads {
    if (real !== undefined) return real;
    real = getBuiltinModule(THREADS);
    for (const [key, value] of data) real.setEnvironmentData(key, value);
    return real;
  }

  const facts = {
    isMainThread: true,
    threadId: 0,
    getEnvironmentData: (key: string) => (real ? real.getEnvironmentData(key) : data.get(key)),
    setEnvironmentData: (key: string, value: Datum) =>
      real ? real.setEnvironmentData(key, value) : void data.set(key, value),
  };
  const deferred = new Proxy(facts, {
    get: (_, name): unknown => Reflect.get(name in facts ? facts : load(), name),
  });
  process.getBuiltinModule = (id: string) => (id === THREADS ? deferred : getBuiltinModule(id));
}
