"""Kernels, their assembly into a sampler, and predictive draws. Imports only the models."""
