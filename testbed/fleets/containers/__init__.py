"""The fleet as containers, which start by themselves and find the world through shared folders."""
