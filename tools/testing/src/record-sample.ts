// Records tools/examples/sample.pcap anew. As root: node tools/testing/dist/record-sample.js
import { join } from 'node:path';
import { root } from './process.js';
import { record } from './record.js';

await record(join(root, 'tools/examples/sample.pcap'), {
  bytes: 720_000,
  flows: 6,
  network: 'both',
});
