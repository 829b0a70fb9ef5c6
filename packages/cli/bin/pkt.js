#!/usr/bin/env node
// eslint-disable-next-line @typescript-eslint/no-require-imports -- A module would start later.
require('../dist/start.cjs').start(__dirname);
