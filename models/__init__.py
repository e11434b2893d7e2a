"""The mathematics: arrays in, arrays out. No files, no labels, no sampler."""

import jax

# Smooth Matérn matrices cannot be factored in single precision.
jax.config.update("jax_enable_x64", True)
