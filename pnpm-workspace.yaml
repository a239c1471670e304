packages:
  - packages/*
  - test/bench/peers
