// A registry on loopback. It has no uplink, so nothing published to it can go further.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';

export interface Registry {
  readonly url: string;
  /** The lines of an .npmrc that send our scope, and only that, to this registry. */
  readonly npmrc: string;
  /** The paths of the tarballs that have been published. */
  tarballs(): string[];
  close(): Promise<void>;
}

export async function startRegistry(storage: string): Promise<Registry> {
  const server = fork(join(import.meta.dirname, 'serve.js'), [storage], { execArgv: [] });
  const exited = once(server, 'exit');
  const [port] = (await Promise.race([once(server, 'message'), exited])) as [number];
  if (!server.connected) throw new Error('verdaccio did not start');
  const address = `//127.0.0.1:${port}/`;
  return {
    url: `http:${address}`,
    npmrc: `@pkt:registry=http:${address}\n${address}:_authToken=rehearsal\n`,
    tarballs: () =>
      readdirSync(storage, { recursive: true, encoding: 'utf8' })
        .filter((path) => path.endsWith('.tgz'))
        .map((path) => join(storage, path)),
    async close() {
      server.kill();
      await exited;
    },
  };
}
