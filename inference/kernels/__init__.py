"""Kernels that both families use, one algorithm a module."""
