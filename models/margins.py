"""Margins of their own for the amounts, under which the intensity process is a copula.

Each month's regional curve gives the log amount at each normal score, relative to the amount at the
`ANCHOR` quantile. A site raises what is below the anchor to its `power`, multiplies the excess over
it by its `stretch`, and all by its `scale`.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from analogue_precip.models.amounts import Rounding

ANCHOR, MONTHS = 0.8, 12
_FIRST, _STEP = -8.0, 0.04
SCORES = _FIRST + _STEP * np.arange(501)  # where every curve is tabulated


def regional_log_ratio(mm: np.ndarray, scale: Any, power: Any, stretch: Any) -> np.ndarray:
    """Where a site's amounts lie on the regional curve."""
    ratio = mm / scale
    return np.log(np.minimum(ratio, 1)) / power + np.log1p(np.maximum(ratio - 1, 0) / stretch)


class Margins(NamedTuple):
    """Months count from zero."""

    curve: Float[Array, "month score"]
    scale: Float[Array, "month site"]
    power: Float[Array, "month site"]
    stretch: Float[Array, "month site"]
    rounding: Rounding
    centre: ArrayLike = 0.0  # the mean and sd of the process, at each site when it is wet
    spread: ArrayLike = 1.0

    def inverse(
        self, field: Float[Array, "day site"], month: Int[Array, "day"]
    ) -> Float[Array, "day site"]:
        """Millimetres at a wet site; never zero."""
        curve, scale, power, stretch, centre, spread = (
            jnp.asarray(x, field.dtype) for x in (*self[:4], self.centre, self.spread)
        )
        position = (((field - centre) / spread - _FIRST) / _STEP).clip(0, len(SCORES) - 1.001)
        below = position.astype(jnp.int32)
        lower, upper = (curve[month[:, None], below + step] for step in (0, 1))
        log_ratio = lower + (position - below) * (upper - lower)
        light, heavy = jnp.exp(power[month] * log_ratio), 1 + stretch[month] * jnp.expm1(log_ratio)
        mm = scale[month] * jnp.where(log_ratio < 0, light, heavy)
        return self.rounding.up(mm).astype(field.dtype)

    def forward(
        self, mm: Float[np.ndarray, "day site"], month: Int[np.ndarray, "day"]
    ) -> Float[np.ndarray, "day site"]:
        """Normal scores."""
        scores = regional_log_ratio(mm, *(x[month] for x in self[1:4]))
        for number, curve in enumerate(self.curve):
            scores[month == number] = np.interp(scores[month == number], curve, SCORES)
        return scores
