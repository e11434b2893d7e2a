"""Margins of their own for the amounts, under which the intensity process is a copula.

One regional curve gives the log amount at each normal score, relative to the amount at the
`ANCHOR` quantile. A site multiplies by its `scale`, and below the anchor raises to its `power`.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from analogue_precip.models.amounts import Rounding

ANCHOR = 0.8
_FIRST, _STEP = -8.0, 0.04
SCORES = _FIRST + _STEP * np.arange(501)  # where every curve is tabulated


class Margins(NamedTuple):
    curve: Float[Array, "score"]
    scale: Float[Array, "site"]
    power: Float[Array, "site"]
    rounding: Rounding

    def inverse(self, field: Float[Array, "day site"]) -> Float[Array, "day site"]:
        """Millimetres at a wet site; never zero."""
        position = ((field - _FIRST) / _STEP).clip(0, len(SCORES) - 1.001)
        below, curve = position.astype(jnp.int32), jnp.asarray(self.curve, field.dtype)
        log_ratio = curve[below] + (position - below) * (curve[below + 1] - curve[below])
        power, scale = (jnp.asarray(x, field.dtype) for x in (self.power, self.scale))
        mm = scale * jnp.exp(jnp.where(log_ratio < 0, power * log_ratio, log_ratio))
        return self.rounding.up(mm).astype(field.dtype)

    def forward(self, mm: Float[np.ndarray, "day site"]) -> Float[np.ndarray, "day site"]:
        """Normal scores."""
        log_ratio = np.log(mm / self.scale)
        log_ratio = np.where(log_ratio < 0, log_ratio / self.power, log_ratio)
        return np.interp(log_ratio, self.curve, SCORES)
