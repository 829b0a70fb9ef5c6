name: CI

on:
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  workflows:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: docker://rhysd/actionlint:1.7.12

  check:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    container:
      # Debian 12 has the DPDK that we compare with. Namespaces and TAP devices need privileges.
      image: node:20-bookworm
      options: --privileged --init
    steps:
      - uses: actions/checkout@v4
        with:
          # The rehearsal builds an earlier release.
          fetch-depth: 0
      - run: git config --global --add safe.directory '*'
      - run: .ci/run
      - run: npx -y pnpm@10 release:check
