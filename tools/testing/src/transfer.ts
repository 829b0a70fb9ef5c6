// The two ends of the transfers that record.ts records, each run in a namespace of its own:
//
//   transfer.js receive FLOWS                     prints "listening", and at the end the bytes
//   transfer.js send FLOWS BYTES ADDRESS...       flows go to the addresses in turn
import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { Random } from './random.js';

const PORT = 5001;
const BLOCK = 256 * 1024;

function receive(flows: number): void {
  let [bytes, ended] = [0, 0];
  const server = createServer((socket) => {
    socket.on('data', (chunk) => (bytes += chunk.length));
    socket.on('close', () => ++ended === flows && server.close(() => console.log(bytes)));
  });
  server.listen({ port: PORT, backlog: flows }, () => console.log('listening'));
}

async function pour(socket: Socket, bytes: number, data: Uint8Array): Promise<void> {
  for (let left = bytes; left > 0; left -= data.length) {
    if (!socket.write(data.subarray(0, left))) await once(socket, 'drain');
  }
  await once(socket.end().resume(), 'close');
}

async function send(flows: number, bytes: number, addresses: string[]): Promise<void> {
  const sockets = [];
  // All connect before any sends, so that the flows overlap.
  for (let flow = 0; flow < flows; flow++) {
    sockets.push(connect(PORT, addresses[flow % addresses.length]));
    await once(sockets[flow], 'connect');
  }
  const data = new Random(1).bytes(BLOCK + flows);
  const shareOf = (flow: number): number => Math.floor((bytes + flow) / flows);
  await Promise.all(
    sockets.map((socket, flow) => pour(socket, shareOf(flow), data.subarray(flow, flow + BLOCK))),
  );
}

const [role, flows, bytes, ...addresses] = process.argv.slice(2);
if (role === 'receive') receive(Number(flows));
else await send(Number(flows), Number(bytes), addresses);
