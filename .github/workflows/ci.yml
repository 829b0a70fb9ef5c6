name: CI

on:
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    container:
      # Debian 12 has the DPDK that we compare with. Namespaces and TAP devices need privileges.
      image: node:20-bookworm
      options: --privileged --init
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - name: Fetch the public captures
        # An archive of the folder that docs/contributing.md describes.
        env:
          CAPTURES_URL: ${{ vars.CAPTURES_URL }}
        run: |
          mkdir -p ../shared/captures
          curl -fsSL "${CAPTURES_URL:?set this repository variable}" | tar -xz -C ../shared/captures
      - run: git config --global --add safe.directory '*'
      - run: .ci/run
      - run: npx -y pnpm@10 release:check
