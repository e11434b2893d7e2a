"""The geometry of a gauge network, and how it reaches any other site."""

from dataclasses import dataclass
from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float
from scipy.cluster.vq import kmeans2
from scipy.spatial.distance import cdist
from scipy.stats import norm

from analogue_precip.models.design import LastingModes

Places = Float[np.ndarray, "site 2"]
Weights = Float[np.ndarray, "site gauge"]

_MIN_SEPARATION_KM = 0.05
_SMOOTHING = 0.03
_NEIGHBOURS = 4


def maximin_order(distance: Float[np.ndarray, "site site"]) -> np.ndarray:
    """Start in the middle, then always take the site farthest from those taken."""
    order = [int(distance.sum(1).argmin())]
    gap = np.full(len(distance), np.inf)
    while len(order) < len(distance):
        gap = np.minimum(gap, distance[order[-1]])
        gap[order[-1]] = -1
        order.append(int(gap.argmax()))
    return np.array(order)


def separate(xy: Places) -> Places:
    """Move apart gauges that share a place, whose readings could not differ without a nugget."""
    twins = np.tril(cdist(xy, xy) < _MIN_SEPARATION_KM / 2, -1).sum(1)
    return xy + _MIN_SEPARATION_KM * twins[:, None] * np.array([1.0, 0.0])


@dataclass(frozen=True)
class Network:
    """Gauges at `xy` kilometres and `elevation` metres (NaN where unknown)."""

    xy: Places
    elevation: Float[np.ndarray, "gauge"]

    @cached_property
    def distance(self) -> Float[np.ndarray, "gauge gauge"]:
        return cdist(self.xy, self.xy)

    @cached_property
    def range_bounds(self) -> tuple[float, float]:
        """The shortest and longest distances, widened where a tiny network has them alike."""
        apart = self.distance[self.distance > 0]
        longest = max(float(apart.max(initial=0)), 20.0)
        return min(float(apart.min(initial=longest)), longest / 10), longest

    def place_knots(self, count: int) -> Float[np.ndarray, "knot 2"]:
        """Cluster centres, at most one for every two gauges."""
        first = self.xy[maximin_order(self.distance)[: min(count, len(self.xy) // 2)]]
        return kmeans2(self.xy, first, minit="matrix")[0] if len(first) else first

    def basis(self, xy: Places, knots: Places) -> Float[np.ndarray, "site knot"]:
        """Gaussian kernels (ψ) whose bandwidth (Δ) is the knots' spacing."""
        bandwidth = self.range_bounds[1] / 2
        if len(knots) > 1:
            bandwidth = np.sort(cdist(knots, knots), 1)[:, 1].mean()
        return norm.pdf(cdist(xy, knots) / bandwidth)

    @property
    def lasting_range_km(self) -> float:
        """The range of the lasting mean's exponential correlation."""
        return self.range_bounds[1] / 4

    def lasting_modes(self) -> LastingModes:
        variances, vectors = np.linalg.eigh(np.exp(-self.distance / self.lasting_range_km))
        heights = self.heights(self.xy, self.elevation)
        return LastingModes(
            jnp.asarray(vectors),
            jnp.asarray(np.maximum(variances, 0)),
            None if heights is None else jnp.asarray(heights),
        )

    def heights(self, xy: Places, elevation: np.ndarray) -> Float[np.ndarray, "site"] | None:
        """Standardised elevations, or None if the gauges' own say too little.

        An unknown one is read off nearby gauges. None goes far beyond the gauges' range.
        """
        known = np.isfinite(self.elevation)
        metres = self.elevation[known]
        if len(metres) < 3 or np.ptp(metres) == 0:
            return None
        closeness = (cdist(xy, self.xy[known]) + _MIN_SEPARATION_KM) ** -3
        filled = np.where(np.isfinite(elevation), elevation, closeness @ metres / closeness.sum(1))
        margin = np.ptp(metres) / 2
        guarded = filled.clip(metres.min() - margin, metres.max() + margin)
        return (guarded - metres.mean()) / metres.std()

    def smoother(self, xy: Places) -> Weights:
        """Ordinary-kriging weights that carry a pattern from the gauges, lightly smoothed."""
        count, reach = len(self.xy), self.range_bounds[1] / 2
        system = np.exp(-self.distance / reach) + _SMOOTHING * np.eye(count)
        weights = np.linalg.solve(system, np.exp(-cdist(self.xy, xy) / reach)).T
        to_mean = np.linalg.solve(system, np.ones(count))
        return weights + np.outer(1 - weights.sum(1), to_mean / to_mean.sum())

    def neighbourhood(self, xy: Places) -> Weights:
        """How much each gauge counts as a site's neighbour. No gauge is its own."""
        rank = min(_NEIGHBOURS, len(self.xy) - 1)
        bandwidth = max(np.median(np.sort(self.distance, 1)[:, rank]), _MIN_SEPARATION_KM)
        distance = cdist(xy, self.xy)
        return np.exp(-2 * distance / bandwidth) * (distance > 0)
