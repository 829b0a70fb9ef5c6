// @pkt/tap against the kernel. A device is made in the namespace of the thread that opens it, so
// each scenario is a process in a new one.
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { Namespace } from '@pkt/testing/netns';
import { output, root } from '@pkt/testing/process';

const script = join(root, 'tools/conformance/test/fixtures/tap.js');

test.each(JSON.parse(output(process.execPath, [script, '--list'])))('%s', (scenario) => {
  using namespace = new Namespace();
  using other = new Namespace();
  // IPv6 would send packets of its own.
  namespace.sysctl({ 'net.ipv6.conf.default.disable_ipv6': 1 });
  const { stdout, stderr } = namespace.run(
    process.execPath,
    ['--expose-gc', script, scenario, other.name],
    {
      timeout: 50_000,
    },
  );
  expect([stderr, stdout]).toEqual(['', 'passed\n']);
});
