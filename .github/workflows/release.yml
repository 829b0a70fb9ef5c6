name: Release

on:
  push:
    branches: [main]

concurrency: release

jobs:
  check:
    uses: ./.github/workflows/ci.yml

  release:
    needs: check
    runs-on: ubuntu-latest
    # Moving the baseline runs pkt bridge, which needs privileges.
    container:
      image: node:20-bookworm
      options: --privileged --init
    env:
      CAN_PUBLISH: ${{ secrets.NPM_TOKEN != '' }}
    permissions:
      contents: write
      pull-requests: write
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: pnpm/action-setup@v4
      - run: git config --global --add safe.directory '*'
      - run: pnpm install --frozen-lockfile
      # Opens a pull request with the new versions, and publishes once that is merged. A repository
      # without the secret releases nothing.
      - uses: changesets/action@v1
        if: env.CAN_PUBLISH == 'true'
        with:
          version: pnpm release:version
          publish: pnpm release:publish
        env:
          GITHUB_TOKEN: ${{ secrets.GITHUB_TOKEN }}
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
