"""In: plain arrays of places, covariates and readings.
Out: the NumPyro model functions, and the mathematics behind them. No files, labels or sampler.
"""

from typing import Any

import jax

# Smooth Matérn matrices cannot be factored in single precision.
jax.config.update("jax_enable_x64", True)


def full_precision() -> Any:
    """A context, or a decorator, in which a GPU may not round float32 products to TF32."""
    return jax.default_matmul_precision("highest")
