"""Weighted sums over each site's nearest gauges."""

from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Array, Float, Int
from scipy.spatial import KDTree

_NEARBY = 8
_FALL = 3  # the power of the distance by which a gauge's weight falls


class Nearby(NamedTuple):
    """Each site's nearest gauges, and how much they count."""

    gauges: Int[Array, "near site"]
    weights: Float[Array, "near site"]

    @classmethod
    def of(cls, neighbourhood: Float[np.ndarray, "site gauge"]) -> Self:
        count = min(_NEARBY, neighbourhood.shape[1])
        gauges = np.argpartition(-neighbourhood, count - 1)[:, :count]
        weights = np.take_along_axis(neighbourhood, gauges, 1)
        return cls._make((gauges.T.astype(np.int32), weights.T.astype(np.float32)))

    @classmethod
    def interpolating(cls, known: np.ndarray, xy: Float[np.ndarray, "site 2"]) -> Self:
        """Inverse-distance weights, which give a site at a `known` place that place's value."""
        distance, gauges = KDTree(known).query(xy, range(1, min(_NEARBY, len(known)) + 1))
        weights = (distance + 1e-6) ** -_FALL
        weights /= weights.sum(1, keepdims=True)
        return cls._make((gauges.T.astype(np.int32), weights.T.astype(np.float32)))

    def sum(self, values: Any) -> Any:
        """From a last axis of gauges to one of sites, in NumPy or JAX."""
        return (values[..., self.gauges] * self.weights).sum(-2)
