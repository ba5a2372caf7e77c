"""Finds the timing in place from the probes alone. docs/inferred-timing.md has the method."""
