"""Margins of their own for the amounts, under which the intensity process is a copula.

Each month's regional curve gives the log amount at each normal score, relative to the amount at the
`ANCHOR` quantile. A site multiplies by its `scale`, and below the anchor raises to its `power`.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from analogue_precip.models.amounts import Rounding

ANCHOR, MONTHS = 0.8, 12
_FIRST, _STEP = -8.0, 0.04
SCORES = _FIRST + _STEP * np.arange(501)  # where every curve is tabulated


class Margins(NamedTuple):
    """Months count from zero."""

    curve: Float[Array, "month score"]
    scale: Float[Array, "month site"]
    power: Float[Array, "month site"]
    rounding: Rounding
    centre: ArrayLike = 0.0  # the mean and sd of the process, at each site when it is wet
    spread: ArrayLike = 1.0

    def inverse(
        self, field: Float[Array, "day site"], month: Int[Array, "day"]
    ) -> Float[Array, "day site"]:
        """Millimetres at a wet site; never zero."""
        curve, scale, power, centre, spread = (
            jnp.asarray(x, field.dtype) for x in (*self[:3], self.centre, self.spread)
        )
        position = (((field - centre) / spread - _FIRST) / _STEP).clip(0, len(SCORES) - 1.001)
        below = position.astype(jnp.int32)
        lower, upper = (curve[month[:, None], below + step] for step in (0, 1))
        log_ratio = lower + (position - below) * (upper - lower)
        mm = scale[month] * jnp.exp(jnp.where(log_ratio < 0, power[month] * log_ratio, log_ratio))
        return self.rounding.up(mm).astype(field.dtype)

    def forward(
        self, mm: Float[np.ndarray, "day site"], month: Int[np.ndarray, "day"]
    ) -> Float[np.ndarray, "day site"]:
        """Normal scores."""
        log_ratio = np.log(mm / self.scale[month])
        scores = np.where(log_ratio < 0, log_ratio / self.power[month], log_ratio)
        for number, curve in enumerate(self.curve):
            scores[month == number] = np.interp(scores[month == number], curve, SCORES)
        return scores
