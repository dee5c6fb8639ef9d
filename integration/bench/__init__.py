"""Benchmarks of the built binary beside its peers."""
