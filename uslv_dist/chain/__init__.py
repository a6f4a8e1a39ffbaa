"""Grids, generators, propagators and compiled kernels. No finance."""
