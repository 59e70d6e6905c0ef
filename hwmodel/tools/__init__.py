"""Runs simulators and synthesis."""
