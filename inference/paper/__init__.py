"""The kernels of the paper's family, whose correlation matrices are dense."""
