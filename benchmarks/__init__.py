"""Benchmarks. Machines are noisy, so each figure comes with a baseline from the same run."""
