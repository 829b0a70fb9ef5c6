// Rewrites of real packets, whose checksums tshark must judge as it did before.
import { writeFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { FlowHeader, summarize } from '@pkt/net';
import { readCapture } from '@pkt/pcap';
import { CaptureBuilder } from '@pkt/testing/captures';
import { corpus } from '@pkt/testing/corpus';
import { scratch } from '@pkt/testing/process';
import { fieldsOf, STATUS_FIELDS } from './net-tshark.js';

const MOST_OF_EACH = 300;
const captures = await corpus();

/** The same for all fragments of a datagram. Only ports that pick no dissector change. */
function translate(flow) {
  const other = (port) => (flow.hasPorts && port > 50_000 ? port ^ 0x15 : undefined);
  const [src, dst] = [flow.getSrcWords(), flow.getDstWords()];
  src[3] ^= 0x1234;
  dst[3] ^= 0x1234;
  flow.rewriteSrc(src, other(flow.srcPort));
  flow.rewriteDst(dst, other(flow.dstPort));
  flow.rewriteTos(flow.tos ^ 0x20);
  flow.decrementTtl();
}

test('a rewrite leaves every checksum as right as it was, and a summary is plain text', async () => {
  const file = new CaptureBuilder();
  const flows = [new FlowHeader('inner'), new FlowHeader('outer')];
  const [before, after] = [[file.section()], [file.section()]];
  const links = [];
  const origins = [];
  let changed = 0;
  for (const { name, path } of captures) {
    let count = 0;
    for await (const packet of readCapture(path)) {
      if (++count > MOST_OF_EACH) break;
      if (!links.includes(packet.linkType)) {
        links.push(packet.linkType);
        for (const blocks of [before, after]) blocks.push(file.interface(packet.linkType));
      }
      const head = file.number(
        4,
        links.indexOf(packet.linkType),
        0,
        0,
        packet.bytes.length,
        packet.wireLength,
      );
      expect(summarize(packet)).toMatch(/^[ -~]+$/);
      before.push(file.block(6, [head, packet.bytes]));
      const found = flows.filter((flow) => flow.find(packet));
      if (found[0]?.offset === found[1]?.offset) found.splice(1);
      found.forEach(translate);
      after.push(file.block(6, [head, packet.bytes]));
      changed += Number(!after.at(-1).equals(before.at(-1)));
      origins.push(`${name} ${count}`);
    }
  }
  using work = scratch();
  const [was, is] = [before, after].map((blocks) => {
    writeFileSync(work.path('all.pcapng'), Buffer.concat(blocks));
    return fieldsOf(work.path('all.pcapng'), STATUS_FIELDS).map(
      (row, i) => `${origins[i]}: ${row.join(' ')}`,
    );
  });
  expect(is).toEqual(was);
  expect(was).toHaveLength(origins.length);
  expect(changed).toBeGreaterThan(origins.length / 2);
}, 120_000);
