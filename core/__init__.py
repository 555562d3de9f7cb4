"""Mathematics and the state of a test: no I/O, clock or global randomness."""
