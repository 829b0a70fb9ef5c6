packages:
  - packages/*
  - tools/*

# Each of these ships its binary in a package of its own and needs no install script.
ignoredBuiltDependencies:
  - '@parcel/watcher'
  - esbuild
  - koffi
  - unrs-resolver

# Every package builds and tests with these. They can't stand in the root's package.json, because npm
# reads that when it installs this repository from git, and it doesn't know "workspace:".
packageExtensions:
  pkt:
    dependencies:
      '@pkt/build': workspace:*
      '@pkt/testing': workspace:*

# A script installs first, so that one command works on a bare clone.
verifyDepsBeforeRun: install
