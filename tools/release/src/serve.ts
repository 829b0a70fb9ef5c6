// The process behind startRegistry: node serve.js STORAGE
import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { runServer } from 'verdaccio';

const storage = process.argv[2];
const config = {
  storage,
  self_path: storage,
  auth: { htpasswd: { file: join(storage, 'htpasswd') } },
  uplinks: {},
  packages: { '@pkt/*': { access: '$all', publish: '$all' } },
  web: { enable: false },
  log: { type: 'stderr', level: 'error' },
};
const server = (await runServer(config)) as Server;
server.listen(0, '127.0.0.1', () => process.send?.((server.address() as AddressInfo).port));
process.on('disconnect', () => process.exit());
