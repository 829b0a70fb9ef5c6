import { PassThrough, Writable } from 'node:stream';
import { expect, test } from '@jest/globals';
import { Burst } from '@pkt/mbuf';
import { createCapture, openCapture } from '@pkt/pcap';
import { CaptureBuilder, randomPcapng } from '@pkt/testing/captures';
import { pattern } from '@pkt/testing/packets';
import { Random } from '@pkt/testing/random';
import { plain, readAll } from './support.js';

const le = new CaptureBuilder();

test('a loop that polls copies a capture to a slow stream, with no pool in sight', async () => {
  const { file, packets } = randomPcapng(new Random(5), 12000);
  const chunks = [];
  const write = (chunk, _, done) => (chunks.push(chunk), setTimeout(done, 20));
  using burst = new Burst(64);
  await using input = await openCapture(file);
  const output = await createCapture(new Writable({ write }), { like: input });
  let [received, sent, waits] = [0, 0, 0];
  while (!input.ended) {
    const added = input.tryReceive(burst, 7);
    if (added > 7) throw new Error('more than were asked for');
    received += added;
    if (added === 0) await input.waitReadable();
    for (sent += output.tryTransmit(burst); burst.length > 0; sent += output.tryTransmit(burst)) {
      waits++;
      await output.waitWritable();
    }
  }
  await output.close();
  expect([received, sent, waits > 0, input.patience]).toEqual([12000, 12000, true, Infinity]);
  const bytesOf = (list) => plain(list).map(({ bytes }) => bytes);
  expect(bytesOf((await readAll(Buffer.concat(chunks))).packets)).toEqual(bytesOf(packets));
});

test('a wait for a quiet stream ends by its timeout, its signal, bytes or closing', async () => {
  const stream = new PassThrough();
  stream.write(le.fileHeader());
  using burst = new Burst();
  const input = await openCapture(stream);
  expect([input.tryReceive(burst), input.ended, input.patience]).toEqual([0, false, 1e9]);
  await input.waitReadable({ timeout: 1e6 });
  const signal = AbortSignal.timeout(1);
  await expect(input.waitReadable({ signal })).rejects.toMatchObject({ name: 'TimeoutError' });
  const arriving = input.waitReadable();
  stream.write(le.record(pattern(60)));
  await arriving;
  expect([input.tryReceive(burst), input.tryReceive(burst)]).toEqual([1, 0]);
  await Promise.all([input.waitReadable(), input.close()]);
  expect([input.ended, input.tryReceive(burst)]).toEqual([true, 0]);
});
