import { parentPort } from 'node:worker_threads';

parentPort?.on('message', (buffer: ArrayBuffer) => parentPort?.postMessage(buffer, [buffer]));
