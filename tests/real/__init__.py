"""Large programs and a real GPU driver, for `make test-real`."""
