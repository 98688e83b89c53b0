"""Numerical kernels: clean arrays in, arrays out."""
