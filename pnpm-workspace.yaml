packages:
  - packages/*
  - test/bench/peers
# BullMQ works without this native speed-up.
ignoredBuiltDependencies:
  - msgpackr-extract
