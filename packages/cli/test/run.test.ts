import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { afterEach, beforeEach, describe, expect, test } from '@jest/globals';
import { wrongChecksums } from '@pkt/testing/packets';
import { pkt, pktPath, run, scratch } from '@pkt/testing/process';
import { packetsOf, pcapOf, segments } from './captures.js';

const MANY = segments(3000, { flows: 7, size: 200 });
const ONE_LINE = /^pkt: [^\n]+\n$/;
let work;

beforeEach(() => {
  work = scratch();
  writeFileSync(work.path('in.pcap'), pcapOf(MANY));
});
afterEach(() => work.remove());

const here = (line, options) => pkt(line.split(' '), { cwd: work.directory, ...options });
const write = (name, content) => writeFileSync(work.path(name), content);
const written = () => packetsOf(work.path('out.pcap'));
const sameFile = (name, packets) => readFileSync(work.path(name)).equals(pcapOf(packets));

function summaryOf(line) {
  const { status, stdout, stderr } = here(`${line} --json`);
  expect([status, stderr]).toEqual([0, '']);
  return JSON.parse(stdout);
}

function start(line) {
  const child = spawn(process.execPath, [pktPath, ...line.split(' ')], { cwd: work.directory });
  const [stdout, stderr] = [[], []];
  child.stdout.on('data', (chunk) => stdout.push(chunk));
  child.stderr.on('data', (chunk) => stderr.push(chunk));
  child.stdin.on('error', () => {});
  const ended = once(child, 'close').then(([status]) => ({ status, stderr: stderr.join('') }));
  const until = async (condition) => {
    while (!condition(Buffer.concat(stdout))) await once(child.stdout, 'data');
  };
  return { child, ended, until, output: () => Buffer.concat(stdout) };
}

describe('merging and cutting', () => {
  test('gso undoes gro, and the summaries add up', () => {
    const packets = segments(90, { flows: 3 });
    write('in.pcap', pcapOf(packets));
    expect(summaryOf('gro in.pcap merged.pcap').stages.gro).toMatchObject({
      packetsIn: 90,
      packetsOut: 3,
      merged: 3,
    });
    const merged = packetsOf(work.path('merged.pcap'));
    expect(merged.map(({ micros }) => micros)).toEqual(packets.slice(0, 3).map((p) => p.micros));
    expect(summaryOf('gso merged.pcap out.pcap').stages.gso).toMatchObject({ segments: 90 });
    const sorted = (all) => all.map(({ bytes }) => bytes.toString('hex')).sort();
    expect(sorted(written())).toEqual(sorted(packets));
  });

  test.each([
    ['', 2],
    [' --timeout 25ms', 7],
    [' --timeout 0', 20],
  ])('gro%s merges on the clock of the capture', (flag, count) => {
    write('in.pcap', pcapOf(segments(20, { gap: 10_000 })));
    expect(summaryOf(`gro in.pcap out.pcap${flag}`).output.packets).toBe(count);
  });

  test('a bad checksum stays bad and is reported, unless --fix-checksums', () => {
    const packets = segments(3, { size: 3000 });
    packets[1].bytes[100] ^= 1;
    write('in.pcap', pcapOf(packets));
    expect(here('gro in.pcap out.pcap').stdout).toMatch(/not merged: .*1 checksum/);
    expect(here('gso in.pcap out.pcap').stdout).toMatch(/left too large: 1 bad checksum/);
    expect(written()).toContainEqual(packets[1]);
    for (const [command, count] of Object.entries({ gro: 1, gso: 9 })) {
      summaryOf(`${command} in.pcap out.pcap --fix-checksums`);
      expect(written().map(({ bytes }) => wrongChecksums(bytes))).toEqual(Array(count).fill([]));
    }
  });

  test('the output is the same from a pipe, and with any number of workers', () => {
    summaryOf('run in.pcap out.pcap --gro --mtu 576');
    const expected = written();
    summaryOf('run in.pcap out.pcap --gro --mtu 576 --workers 5');
    expect(sameFile('out.pcap', expected)).toBe(true);
    here('run - piped.pcap --gro --mtu 576', { input: pcapOf(MANY) });
    expect(sameFile('piped.pcap', expected)).toBe(true);
  });
});

describe('workers', () => {
  const withWorker = (source, flags = '--workers 2') => {
    write('worker.mjs', source);
    return `run in.pcap out.pcap --worker worker.mjs ${flags}`;
  };
  const SLEEP = 'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ';

  test('they may change and drop packets, and the order is kept', () => {
    const { stages } = summaryOf(
      withWorker(`export default (burst) => {
        burst.retain((packet) => packet.bytes()[35] % 2 === 0);
        for (const packet of burst) packet.bytes()[0] = 0xee;
      }`),
    );
    const kept = MANY.filter(({ bytes }) => bytes[35] % 2 === 0).map(({ bytes, micros }) => ({
      bytes: Buffer.concat([Buffer.of(0xee), bytes.subarray(1)]),
      micros,
    }));
    expect(sameFile('out.pcap', kept)).toBe(true);
    expect(stages.workers.dropped).toBe(MANY.length - kept.length);
  });

  test('dropping everything leaves an empty capture', () => {
    const summary = summaryOf(withWorker('export default (burst) => burst.free()'));
    expect([summary.stages.workers.dropped, written()]).toEqual([MANY.length, []]);
  });

  test('a slow one loses nothing, also when it holds up the whole pool', () => {
    const large = segments(4, { flows: 4, size: 60_000 });
    const packets = Array.from({ length: 1200 }, (_, index) => large[index % 4]);
    write('in.pcap', pcapOf(packets));
    const slow = `let first = true;
      export default () => { ${SLEEP} first ? 700 : 1); first = false; }`;
    summaryOf(withWorker(slow));
    expect(sameFile('out.pcap', packets)).toBe(true);
  });

  test.each([
    ["export default () => { throw new Error('no\\nluck') }", /worker \d.*no\\u\{a\}luck/],
    ['export default () => process.exit(3)', /worker \d.*exited/],
    ['export default async () => { throw 7 }', /worker \d.*7/],
    ['export const named = 1', /default/],
    ['export default (', /worker/],
  ])('%s ends the run, and OUT stays as it was', (source, message) => {
    write('out.pcap', 'before');
    const { status, stderr } = here(withWorker(source));
    expect([status, stderr]).toEqual([1, expect.stringMatching(ONE_LINE)]);
    expect(stderr).toMatch(message);
    expect(readFileSync(work.path('out.pcap'), 'utf8')).toBe('before');
    expect(readdirSync(work.directory).sort()).toEqual(['in.pcap', 'out.pcap', 'worker.mjs']);
  });

  test('what they print stays out of a capture on standard output', async () => {
    write('worker.mjs', "export default () => console.log('hello')");
    const { ended, output } = start('run in.pcap - --worker worker.mjs');
    expect((await ended).stderr).toMatch(/^hello\n/);
    expect(output().equals(pcapOf(MANY))).toBe(true);
  });

  test('Ctrl-C leaves a valid capture of what was done, even if a worker is stuck', async () => {
    const stuck = `let seen = 0;
      export default async (burst) => {
        if ((seen += burst.length) < 500) return;
        console.log('stuck');
        await new Promise(() => setInterval(() => {}, 1000));
      }`;
    const { child, ended, until, output } = start(withWorker(stuck, '--json'));
    await until((text) => text.includes('stuck'));
    child.kill('SIGINT');
    expect(await ended).toEqual({ status: 130, stderr: '' });
    const summary = JSON.parse(output().toString().replace('stuck', ''));
    expect(summary.output.packets).toBeGreaterThan(400);
    expect(summary.output.packets + summary.abandoned).toBe(summary.input.packets);
    expect(sameFile('out.pcap', MANY.slice(0, summary.output.packets))).toBe(true);
  });
});

describe('pipes', () => {
  test.each(['', ' --gro --workers 2'])('packets come out before the end%s', async (flags) => {
    const first = pcapOf(MANY.slice(0, 3));
    const { child, ended, until, output } = start(`run - -${flags}`);
    child.stdin.write(first);
    await until((bytes) => bytes.length === first.length);
    child.kill('SIGINT');
    expect((await ended).status).toBe(130);
    expect(output().equals(first)).toBe(true);
  });

  test('a closed pipe ends quietly', () => {
    const script = '"$0" "$1" run in.pcap - | head -c 30 >/dev/null; echo "${PIPESTATUS[0]}"';
    const outcome = run('bash', ['-c', script, process.execPath, pktPath], { cwd: work.directory });
    expect(outcome).toMatchObject({ stdout: '0\n', stderr: '' });
  });
});

describe('bad input', () => {
  const absurd = pcapOf(MANY.slice(0, 1));
  absurd.writeUInt32LE(0xfff_fff0, 32);

  test.each([
    ['an empty file', '', /offset 0/],
    ['text', 'this is not a capture of anything at all', /offset 0/],
    ['an absurd length', absurd, /offset 24/],
  ])('%s gets one line with the file and the offset', (_, content, offset) => {
    write('bad.pcap', content);
    write('out.pcap', 'before');
    for (const line of ['run bad.pcap out.pcap', 'info bad.pcap']) {
      const { status, stderr } = here(line);
      expect([status, stderr]).toEqual([1, expect.stringMatching(ONE_LINE)]);
      expect(stderr).toMatch('bad.pcap');
      expect(stderr).toMatch(offset);
    }
    expect(readFileSync(work.path('out.pcap'), 'utf8')).toBe('before');
  });

  test('a cut capture has its whole packets written first', () => {
    write('in.pcap', pcapOf(MANY).subarray(0, -5));
    const { status, stderr } = here('run in.pcap out.pcap --workers 2');
    expect([status, stderr]).toEqual([1, expect.stringMatching(ONE_LINE)]);
    expect(stderr).toMatch(`offset ${pcapOf(MANY.slice(0, -1)).length}`);
    expect(sameFile('out.pcap', MANY.slice(0, -1))).toBe(true);
  });

  test('OUT may not be IN, by any name', () => {
    symlinkSync('in.pcap', work.path('link.pcap'));
    for (const out of ['in.pcap', './in.pcap', 'link.pcap']) {
      expect(here(`gro in.pcap ${out}`)).toMatchObject({ status: 1, stdout: '' });
    }
    expect(sameFile('in.pcap', MANY)).toBe(true);
  });

  test('a failed write leaves OUT as it was', () => {
    write('out.pcap', 'before');
    const script = 'ulimit -f 100; exec "$0" "$1" run in.pcap out.pcap';
    const outcome = run('bash', ['-c', script, process.execPath, pktPath], { cwd: work.directory });
    expect([outcome.status, outcome.stderr]).toEqual([1, expect.stringMatching(ONE_LINE)]);
    expect(readFileSync(work.path('out.pcap'), 'utf8')).toBe('before');
    expect(readdirSync(work.directory).sort()).toEqual(['in.pcap', 'out.pcap']);
  });

  test('a missing file or module is named', () => {
    expect(here('run no.pcap out.pcap').stderr).toMatch(/^pkt: .*no\.pcap.*\n$/);
    expect(here('run in.pcap out.pcap --worker no.js').stderr).toMatch(/^pkt: .*no\.js.*\n$/);
    expect(existsSync(work.path('out.pcap'))).toBe(false);
  });
});

test('paths may have spaces and accents', () => {
  const [from, to, worker] = ['café #1 (é).pcap', 'Größe 100%.pcap.gz', 'mon filtre é #?.mjs'];
  write(from, pcapOf(MANY));
  write(worker, 'export default () => {}');
  expect(pkt(['run', from, to, '--worker', worker], { cwd: work.directory }).status).toBe(0);
  expect(gunzipSync(readFileSync(work.path(to))).equals(pcapOf(MANY))).toBe(true);
});

test('info describes a capture', () => {
  expect(summaryOf('info in.pcap')).toMatchObject({
    format: 'pcap',
    linkTypes: [1],
    packets: 3000,
    bytes: 3000 * 254,
    start: '2023-11-14T22:13:20.000000000Z',
    durationNs: 2999 * 10_000,
    protocols: { 'ipv4/tcp': { packets: 3000, bytes: 3000 * 254 } },
  });
  expect(here('info -', { input: pcapOf(MANY) }).stdout).toMatch(/^Packets +3,000$/m);
  expect(here('info -', { input: pcapOf([]) }).stdout).toMatch(/^Duration +unknown$/m);
});

describe('limits and pace', () => {
  test('--count reads that many, for info too', () => {
    expect(summaryOf('run in.pcap out.pcap --count 300 --workers 2').input.packets).toBe(300);
    expect(sameFile('out.pcap', MANY.slice(0, 300))).toBe(true);
    expect(summaryOf('info in.pcap --count 7').packets).toBe(7);
  });

  test.each(['--rate 10pps', '--rate 20kbit/s', '--speed 0.0001'])(
    'with %s, --duration ends it early and well',
    (flag) => {
      const summary = summaryOf(`run in.pcap out.pcap ${flag} --duration 450ms --measure`);
      const { input, output, abandoned, latency } = summary;
      expect(output.packets).toBeLessThanOrEqual(5);
      expect([output.packets + abandoned, latency.samples]).toEqual([input.packets, 1]);
      expect(sameFile('out.pcap', MANY.slice(0, output.packets))).toBe(true);
    },
  );

  test('a file whose name looks like a port is reached through its directory', () => {
    summaryOf('run in.pcap ./tap:x');
    expect(summaryOf('info ./tap:x').packets).toBe(3000);
  });
});
