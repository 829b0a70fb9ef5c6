// The example page in Chromium: its figures against tshark's, and its copies against the command's.
import { readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { afterAll, afterEach, beforeAll, expect, test } from '@jest/globals';
import { launchChromium, serve } from '@pkt/testing/browser';
import { CaptureBuilder } from '@pkt/testing/captures';
import { encode, ethernet, ipv4, pattern, tcp, udp } from '@pkt/testing/packets';
import { output, pkt, root, scratch } from '@pkt/testing/process';

const BUILT = join(root, 'tools/examples/dist/viewer');
const SAMPLE = join(root, 'tools/examples/sample.pcap');
const build = new CaptureBuilder();
const datagram = (payload = pattern(58), srcPort = 1000) =>
  encode(ethernet({}, ipv4({}, udp({ srcPort, dstPort: 9 }, payload))));

const folder = scratch();
const complaints = [];
const requests = [];
let browser, site, page;

beforeAll(async () => {
  [browser, site] = await Promise.all([launchChromium(), serve(BUILT)]);
  page = await browser.newPage();
  page.on('pageerror', (error) => complaints.push(error.message));
  page.on('console', (line) => complaints.push(line.text()));
  await page.goto(site.url);
  page.on('request', (request) => requests.push(request.url()));
});

afterEach(() => {
  expect(complaints.splice(0)).toEqual([]);
  expect(requests).toEqual([]);
  expect(site.requests.toSorted()).toEqual(['GET /', 'GET /main.js', 'GET /style.css']);
});

afterAll(async () => {
  await browser?.close();
  await site?.close();
  folder.remove();
});

function file(name, ...parts) {
  writeFileSync(folder.path(name), Buffer.concat(parts));
  return folder.path(name);
}

/** What the page shows, once it is idle. Exact sizes are in the cells' titles. */
async function shown(on = page) {
  await on.waitForSelector('#busy', { state: 'hidden' });
  return on.evaluate(() => {
    const all = (selector) =>
      [...document.querySelectorAll(selector)].filter((element) => element.checkVisibility());
    const texts = (selector) => all(selector).map((element) => element.textContent);
    const number = (text) => Number(text.replace(/\D/g, ''));
    const terms = (id) =>
      all(`#${id} div`).map(({ children }) => [...children].map((each) => each.textContent));
    const rows = (id) =>
      all(`#${id} tbody tr`).map(({ cells }) => [
        cells[0].textContent,
        number(cells[1].title),
        number(cells[3].textContent),
      ]);
    return {
      ...{ problem: texts('#problem')[0], name: texts('#name')[0], headings: texts('h2').slice(1) },
      ...{
        facts: Object.fromEntries(terms('facts')),
        remarks: [...terms('interfaces'), ...terms('comments')],
      },
      ...{
        notes: texts('#notes li'),
        saved: texts('#saved li'),
        rate: texts('#no-rate, #y-title, #x-title'),
      },
      ...{
        protocols: rows('protocols'),
        flows: rows('flows'),
        aboutFlows: texts('#about-flows')[0],
      },
    };
  });
}

async function open(path, on = page) {
  await on.setInputFiles('#file', path);
  return shown(on);
}

async function download(action, on = page) {
  const [saved] = await Promise.all([on.waitForEvent('download'), action()]);
  const path = folder.path(saved.suggestedFilename());
  await saved.saveAs(path);
  return path;
}

/** Saves a copy from the page, which must be what the command makes of the same file. */
async function expectCopy(path, mtu?) {
  if (mtu !== undefined) await page.fill('#mtu', String(mtu));
  const copy = await download(() =>
    page.click(mtu === undefined ? '#merge button' : '#cut button'),
  );
  const expected = folder.path(`expected.${copy.split('.').at(-1)}`);
  pkt(mtu === undefined ? ['gro', path, expected] : ['gso', path, expected, '--mtu', String(mtu)]);
  expect(readFileSync(copy).equals(readFileSync(expected))).toBe(true);
  return copy;
}

/** Rows of a name, bytes and packets, heaviest first. */
function tally(packets, nameOf) {
  const rows = [...new Set(packets.map(nameOf))].map((name) => {
    const own = packets.filter((packet) => nameOf(packet) === name);
    return [name, own.reduce((sum, { length }) => sum + length, 0), own.length];
  });
  return rows.sort((a, b) => b[1] - a[1]);
}

test("the figures are tshark's", async () => {
  const fields =
    'frame.len frame.time_relative frame.protocols ip.src ip.dst ipv6.src ipv6.dst tcp.srcport tcp.dstport';
  const flags = fields.split(' ').flatMap((field) => ['-e', field]);
  const lines = output('tshark', ['-r', SAMPLE, '-T', 'fields', ...flags])
    .trim()
    .split('\n');
  const packets = lines.map((line) => {
    const [length, time, layers, src, dst, src6, dst6, srcPort, dstPort] = line.split('\t');
    const names = { ip: 'IPv4', ipv6: 'IPv6', arp: 'ARP', tcp: 'TCP', icmpv6: 'ICMP' };
    return {
      length: Number(length),
      microseconds: Math.round(1e6 * Number(time)),
      protocol: layers
        .split(':')
        .flatMap((layer) => names[layer] ?? [])
        .join(' '),
      flow: srcPort && `TCP ${src || `[${src6}]`}:${srcPort} → ${dst || `[${dst6}]`}:${dstPort}`,
    };
  });
  const [[, bytes]] = tally(packets, () => 'all');
  const span = packets.at(-1).microseconds;

  const { facts, protocols, flows, aboutFlows, notes, rate } = await open(SAMPLE);
  expect(facts).toMatchObject({
    Packets: packets.length.toLocaleString('en'),
    'Bytes on the wire': bytes.toLocaleString('en'),
    Duration: `${(span / 1000).toPrecision(3)} ms`,
    'Mean rate': `${((8 * bytes) / span).toPrecision(3)} Mbit/s`,
  });
  expect(notes).toEqual([]);
  expect(protocols).toEqual(tally(packets, ({ protocol }) => protocol));
  const allFlows = tally(
    packets.filter(({ flow }) => flow),
    ({ flow }) => flow,
  );
  expect(allFlows).toEqual(expect.arrayContaining(flows));
  expect(flows.map((row) => row[1])).toEqual(allFlows.slice(0, 10).map((row) => row[1]));
  expect(aboutFlows).toContain(
    `IP: ${packets.filter(({ protocol }) => protocol === 'ARP').length} packets`,
  );

  expect(rate).toEqual(['Mbit/s, in intervals of 5 ms', 'Time since the first packet (ms)']);
  const intervals = Array(Math.floor(span / 5000) + 1).fill(0);
  for (const { microseconds, length } of packets)
    intervals[Math.floor(microseconds / 5000)] += length;
  const { readings, outline, top } = await page.evaluate(() => {
    const cursor = document.querySelector('#cursor');
    const readings = Array.from({ length: Number(cursor.max) + 1 }, (_, index) => {
      cursor.value = index;
      cursor.dispatchEvent(new Event('input'));
      return Number(/([\d,]+) bytes/.exec(cursor.ariaValueText)[1].replaceAll(',', ''));
    });
    const top = Number(document.querySelector('#y-ticks').lastChild.textContent);
    return { readings, outline: document.querySelector('#area').getAttribute('d'), top };
  });
  expect(readings).toEqual(intervals);
  const drawn = [...outline.matchAll(/V([^h]+)h/g)].map(([, y]) => Math.abs(y));
  expect(drawn).toEqual(intervals.map((each) => expect.closeTo((8 * each) / 5000 / top, 1.9)));
});

test('its copies are those of pkt gro and pkt gso', async () => {
  const gzipped = file('sample.pcap.gz', gzipSync(readFileSync(SAMPLE)));
  expect((await open(gzipped)).facts.Format).toBe('pcap, gzip');
  const merged = await expectCopy(gzipped);
  expect(basename(merged)).toBe('sample.merged.pcap');
  const { saved } = await shown();
  const { facts } = await open(merged);
  expect(Number(facts.Packets)).toBeLessThan(400);
  expect(saved[0]).toContain(`745 packets became ${facts.Packets}.`);
  await expectCopy(merged, 1280);
});

test('many jobs, most of them overtaken by the next, use up no heap', async () => {
  await open(SAMPLE);
  await page.evaluate(async () => {
    const click = HTMLAnchorElement.prototype.click;
    for (let round = 0; round < 15; round++) {
      const saved = new Promise((resolve) => (HTMLAnchorElement.prototype.click = resolve));
      for (const id of ['cut', 'merge', 'cut']) {
        document.querySelector(`#${id}`).requestSubmit();
        await new Promise((resolve) => setTimeout(resolve, round));
      }
      await saved;
    }
    while (!document.querySelector('#busy').hidden) await new Promise((go) => setTimeout(go, 5));
    HTMLAnchorElement.prototype.click = click;
  });
  expect(await shown()).toMatchObject({
    problem: undefined,
    saved: [expect.stringMatching(/^sample.cut.pcap/)],
  });
});

test('what cannot be cut is counted', async () => {
  const large = (fields, content) => build.record(encode(ethernet({}, ipv4(fields, content))));
  const path = file(
    'large.pcap',
    build.fileHeader(),
    large({}, tcp({}, pattern(4000))),
    large({ df: true }, udp({}, pattern(4000))),
  );
  await open(path);
  await expectCopy(path, 1500);
  expect((await shown()).saved).toEqual([
    expect.stringMatching(/^large.cut.pcap, .* kB: 2 packets became 4.$/),
    "Packets that couldn't be cut, by reason: dont fragment (1).",
  ]);
});

test('markup in a capture stays text', async () => {
  const markup = '"><img src=x onerror=alert(1)><script>alert(2)<\\script>&amp;$&';
  const section = [build.number(4, 0x1a2b3c4d), build.number(2, 1, 0), build.number(8, -1)];
  const path = file(
    `${markup}.pcapng`,
    build.block(0x0a0d0d0a, section, [[1, `</dd>${markup}`]]),
    build.interface(1, [
      [2, markup],
      [3, '<b>bold</b>'],
    ]),
    build.packet(datagram(Buffer.from(markup)), { ticks: 1n }, [[1, markup]]),
    build.packet(Buffer.from(markup), { ticks: 900n }, [[1, '<i>'.repeat(200)]]),
  );
  const { name, remarks, notes } = await open(path);
  expect(name).toBe(`${markup}.pcapng`);
  expect(remarks).toEqual([
    ['Interface 0', `${markup}, <b>bold</b>, link type 1`],
    ['File', `</dd>${markup}`],
    ['Packet 1', markup],
    ['Packet 2', `${'<i>'.repeat(200).slice(0, 500)}…`],
  ]);
  expect(notes).toEqual(['Not parsed: 1 packet with neither IP nor ARP.']);
  await expectCopy(path);
  expect((await shown()).saved[0]).toContain(markup);
  expect(await page.locator('body :is(img, script, b, i)').count()).toBe(0);
  expect((await open(file(markup, Buffer.from(markup)))).problem).toContain(markup);
  expect(await page.locator('body :is(img, script, b, i)').count()).toBe(0);
});

test('a file that is no capture, or holds little, is told apart', async () => {
  expect(await open(file('notes.txt', Buffer.from('Some notes, and no capture.')))).toMatchObject({
    problem: expect.stringMatching(/^Reading notes.txt failed: .*not a pcap/),
    name: undefined,
  });
  expect((await open(file('empty.pcap'))).problem).toMatch(
    /^Reading empty.pcap failed: .*is empty/,
  );
  expect(await open(file('none.pcap', build.fileHeader()))).toMatchObject({
    problem: undefined,
    notes: ['This capture has no packets.'],
    headings: ['Interfaces and comments'],
  });
  expect(await open(file('one.pcap', build.fileHeader(), build.record(datagram())))).toMatchObject({
    facts: { Packets: '1', 'First packet (UTC)': '1970-01-01 00:00:01' },
    rate: [expect.stringMatching(/There is no rate/)],
    flows: [['UDP 10.0.0.1:1000 → 10.0.0.2:9', 100, 1]],
  });
});

test('a truncated capture is shown and saved as far as it goes', async () => {
  const record = build.record(datagram());
  const path = file('short.pcap', build.fileHeader(), record, record, record.subarray(0, 50));
  const { facts, notes } = await open(path);
  expect(facts.Packets).toBe('2');
  expect(notes).toEqual([expect.stringMatching(/^Only 2 packets could be read: .*offset 256/)]);
  await expectCopy(path);
  expect((await shown()).saved[1]).toMatch(/^The copy ends where the original is damaged/);
});

test('odd times, partial packets, secrets and the excess of comments are counted', async () => {
  const times = [1_700_000_000_000_000n, 0n, 2n ** 62n];
  const { facts, notes, rate, remarks } = await open(
    file(
      'odd.pcapng',
      build.section(),
      build.interface(),
      build.block(10, [build.number(4, 0x544c534b, 4), Buffer.from('keys')]),
      ...times.map((ticks) =>
        build.packet(
          datagram().subarray(0, 60),
          { ticks, wireLength: 100 },
          Array(9).fill([1, 'hm']),
        ),
      ),
      build.simplePacket(datagram()),
      build.block(0x4000_0bad, [build.number(4, 32473, 0)]),
    ),
  );
  expect(facts).toMatchObject({ Packets: '4', 'Bytes on the wire': '400', Duration: '292 years' });
  expect(rate[1]).toBe('Time since the first packet (years)');
  expect(notes).toEqual(
    [
      /in part.*: 3 packets/,
      /^Without a time.*: 1 packet/,
      /after 2261.*: 1 packet/,
      /^Earlier.*: 1 packet/,
      /^Over a day.*: 2 packets/,
      /secrets/,
    ].map((note) => expect.stringMatching(note)),
  );
  expect(remarks.at(-1)).toEqual(['Not shown', '7 more']);
  await expectCopy(folder.path('odd.pcapng'));
  expect((await shown()).saved.at(-1)).toMatch(/couldn't keep.*dropped blocks \(1\)/);
});

test('a heavy flow is found after many light ones', async () => {
  const light = Array.from({ length: 20_000 }, (_, port) =>
    build.record(datagram(pattern(2), 20_000 + port)),
  );
  const heavy = Array(10).fill(build.record(datagram(pattern(958))));
  const { flows } = await open(
    file('scan.pcap', build.fileHeader(), Buffer.concat(light), ...heavy),
  );
  expect(flows[0][0]).toBe('UDP 10.0.0.1:1000 → 10.0.0.2:9');
  expect(flows[0][1] - 10_000).toBeGreaterThanOrEqual(0);
  expect(flows[0][1] - 10_000).toBeLessThanOrEqual(0.0001 * (10_000 + 20_000 * 44));
});

test('a dropped file that is slow to read shows its progress, and can be stopped', async () => {
  const parts = [build.fileHeader(), build.record(datagram(pattern(958)))].map((part) => [...part]);
  await page.evaluate(([header, record]) => {
    const slow = new File(
      [Uint8Array.from(header), ...Array(8000).fill(Uint8Array.from(record))],
      'slow.pcap',
    );
    // Its second half never comes.
    slow.slice = (start, end) =>
      start < slow.size / 2
        ? File.prototype.slice.call(slow, start, end)
        : { arrayBuffer: () => new Promise(() => {}) };
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(slow);
    document.body.dispatchEvent(new DragEvent('drop', { dataTransfer, bubbles: true }));
  }, parts);
  await page.locator('#task', { hasText: 'Reading slow.pcap' }).waitFor();
  await expect(
    page.evaluate(async () => {
      const progress = document.querySelector('#progress');
      while (progress.value < 0.4) await new Promise((resolve) => setTimeout(resolve, 10));
      return progress.value;
    }),
  ).resolves.toBeLessThan(0.6);
  await page.click('#stop');
  expect(await shown()).toMatchObject({
    problem: 'Reading slow.pcap was stopped.',
    name: undefined,
  });
  expect((await open(SAMPLE)).facts.Packets).toBe('745');
});

test('it works from the disk, on a narrow screen and by keys alone', async () => {
  await using own = await browser.newPage({ viewport: { width: 320, height: 600 } });
  // Before the page loads, since intercepting the dialog takes a while to begin.
  const choosing = own.waitForEvent('filechooser');
  await own.goto(pathToFileURL(join(BUILT, 'index.html')).href);
  const press = async (...keys) => {
    for (const key of keys) await own.keyboard.press(key);
  };
  await press('Tab', 'Space');
  await (await choosing).setFiles(SAMPLE);
  await shown(own);
  expect(await own.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
  await press('Tab', 'Home', 'ArrowRight');
  expect(await own.textContent('#reading')).toMatch(/^From 5 ms: /);
  expect(basename(await download(() => press('Tab', 'Enter'), own))).toBe('sample.merged.pcap');
});

test('its policy forbids a request, even to its own server', async () => {
  await using own = await browser.newPage();
  await own.goto(site.url);
  site.requests.length = 3;
  expect(await own.evaluate(() => fetch('/main.js').catch(({ name }) => name))).toBe('TypeError');
});
