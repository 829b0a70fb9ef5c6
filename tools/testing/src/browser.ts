// Bundling for a browser, serving a folder on loopback, and opening it in Chromium.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import type { AddressInfo } from 'node:net';
import { delimiter, dirname, extname, join } from 'node:path';
import { type Browser, chromium } from 'playwright-core';
import { run } from './process.js';

const TYPES: Record<string, string> = {
  '.css': 'text/css',
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript',
  '.svg': 'image/svg+xml',
};

const ISOLATION = {
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-embedder-policy': 'require-corp',
};

/** Starts the `chromium` on PATH, which can reach nothing but 127.0.0.1. The caller closes it. */
export async function launchChromium(): Promise<Browser> {
  const executablePath = (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find((path) => existsSync(path));
  if (executablePath === undefined) throw new Error('chromium is not on PATH');
  return chromium.launch({
    executablePath,
    args: [
      ...['--disable-background-networking', '--disable-component-update', '--disable-sync'],
      ...['--disable-gpu', '--disable-quic', '--no-first-run', '--no-proxy-server'],
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    ],
  });
}

export interface Site {
  /** It ends in a slash. */
  readonly url: string;
  /** Every request so far, such as `GET /main.js`. */
  readonly requests: string[];
  close(): Promise<void>;
}

/** Serves a folder as a static host does. Without an index.html, `/` is an empty page. */
export async function serve(folder: string, { isolated = false } = {}): Promise<Site> {
  const requests: string[] = [];
  const server = createServer(({ method, url = '/' }, response) => {
    requests.push(`${method} ${url}`);
    const { pathname } = new URL(url, 'http://127.0.0.1');
    const path = join(folder, pathname.replace(/\/$/, '/index.html'));
    const found = existsSync(path);
    response.writeHead(found || pathname === '/' ? 200 : 404, {
      'content-type': TYPES[extname(path)] ?? 'application/octet-stream',
      ...(isolated && ISOLATION),
    });
    response.end(found ? readFileSync(path) : '<!doctype html><link rel="icon" href="data:,">');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`,
    requests,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

function runBundler(name: string, program: string, args: string[], cwd: string): void {
  const home = dirname(createRequire(import.meta.url).resolve(`${name}/package.json`));
  const { status, stdout, stderr } = run(join(home, program), args, { cwd });
  if (status !== 0 || stdout + stderr !== '') throw new Error(`${name} said:\n${stdout}${stderr}`);
}

/** Bundles modules for the browser into `out`, as NAME.js. It throws if there is any warning. */
export function esbuild(entries: string[], out: string, flags: string[] = []): void {
  const args = ['--bundle', '--format=esm', '--platform=browser', '--log-level=warning'];
  runBundler('esbuild', 'bin/esbuild', [...entries, ...args, `--outdir=${out}`, ...flags], '.');
}

/** Builds the page whose index.html is in `folder` into `out`. It throws if there is any warning. */
export function vite(folder: string, out: string): void {
  const args = ['build', '--outDir', out, '--emptyOutDir', '--logLevel', 'warn'];
  runBundler('vite', 'bin/vite.js', args, folder);
}

/** Serves a folder with Vite's development server. Closing throws if there was any warning. */
export async function viteServer(
  folder: string,
  { isolated = false } = {},
): Promise<Omit<Site, 'requests'>> {
  const server = { host: '127.0.0.1', port: 0, headers: isolated ? ISOLATION : {} };
  const program = `
    const { createServer } = await import(process.argv[1]);
    const vite = await createServer({ logLevel: 'warn', server: ${JSON.stringify(server)} });
    process.send((await vite.listen()).resolvedUrls.local[0]);
    process.on('disconnect', () => vite.close().then(() => process.exit()));`;
  const entry = createRequire(import.meta.url).resolve('vite');
  const child = spawn(process.execPath, ['--input-type=module', '-e', program, entry], {
    cwd: folder,
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
  });
  let said = '';
  for (const stream of [child.stdout, child.stderr]) stream?.on('data', (text) => (said += text));
  const ended = Promise.all([once(child, 'exit'), once(child.stderr!, 'end')]);
  const [url] = (await Promise.race([once(child, 'message'), ended])) as unknown[];
  if (typeof url !== 'string') throw new Error(`vite ended:\n${said}`);
  return {
    url,
    async close() {
      child.disconnect();
      await ended;
      if (said !== '') throw new Error(`vite said:\n${said}`);
    },
  };
}
