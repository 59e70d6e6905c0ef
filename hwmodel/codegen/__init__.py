"""Writes SystemVerilog, C and testbenches."""
