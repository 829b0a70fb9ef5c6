// node side.js FILE ID [PEER]: one side of one row. For each line on standard input it runs a round
// and prints nanoseconds per item, as the programs in dpdk/ do. To profile a row:
//   yes | head -200 | node --cpu-prof dist/side.js mbuf ring
import { createInterface } from 'node:readline';
import { clock, type Row } from './row.js';

const [file, id, peer] = process.argv.slice(2) as [string, string, string?];
const { rows } = (await import(`./rows/${file}.js`)) as { rows: Row[] };
const row = rows.find((each) => each.id === id);
const side = peer === undefined ? row?.ours : row?.peers?.[peer];
if (side === undefined) throw new Error(`rows/${file} has no side ${peer ?? 'of ours'} for ${id}`);

const trial = await side();
for (const packet of trial.output?.() ?? [])
  console.log(`output ${Buffer.from(packet).toString('hex')}`);
const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
while ((await lines.next()).done !== true) {
  const start = clock();
  const measure = await trial.run();
  const elapsed = clock() - start;
  console.log(`ns ${typeof measure === 'number' ? elapsed / measure : measure.nsPerItem}`);
}
await trial.close?.();
