"""Benchmarks: the product's speed, memory and radio load, each beside its target."""
