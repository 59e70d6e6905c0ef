"""Compiling with Numba: the decorators that every kernel uses, and a SIMD register as a Numba value."""

from hwmodel.jit.compiler import inline, kernel

__all__ = ["inline", "kernel"]
