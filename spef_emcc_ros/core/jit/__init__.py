"""Compiling kernels, and the buffers and sorting that they share."""
