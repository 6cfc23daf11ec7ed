"""Runs the whole product as its users do, for the tests and the benchmarks alike."""
