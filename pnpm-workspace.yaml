packages:
  - packages/*
  - tools/*

# Each of these ships its binary in a package of its own and needs no install script.
ignoredBuiltDependencies:
  - '@parcel/watcher'
  - esbuild
  - koffi
  - unrs-resolver
