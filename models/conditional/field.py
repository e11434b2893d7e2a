"""A Gaussian field in which each gauge is regressed on a few earlier ones (Vecchia, 1988).

Its cost grows in proportion to the gauges. Up to `NEIGHBOURS + 1` of them it is exact.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from analogue_precip.models.matern import JITTER, matern

NEIGHBOURS = 15

BySite = Float[Array, "site day"]  # sites in their order, so that a site's days lie side by side

# Checking each index would keep XLA from copying whole rows, which is thirty times as fast.
IN_BOUNDS: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


def rows_of(values: Array, index: Array) -> Array:
    return jnp.asarray(values).at[index].get(**IN_BOUNDS)


class Neighbours(NamedTuple):
    """Sites are named by their rank in `order`. A site's group is its neighbours, then itself."""

    order: Int[Array, "site"]
    rank: Int[Array, "site"]
    groups: Int[Array, "site group"]
    real: Bool[Array, "site group"]  # the first sites have too few before them
    distance: Float[Array, "site group group"]
    citations: Int[Array, "citation"]  # places in the flattened `groups`, sorted by who is there
    first_citation: Int[Array, "site+1"]

    def by_site(self, values: Float[Array, "day site"]) -> BySite:
        return rows_of(jax.lax.optimization_barrier(values).T, self.order)

    def by_day(self, values: BySite) -> Float[Array, "day site"]:
        return rows_of(values, self.rank).T


def find_neighbours(
    distance: Float[np.ndarray, "site site"], order: np.ndarray, padding: int = 0
) -> Neighbours:
    """Each site's nearest among those before it. `padding` adds sites that stand alone."""
    sites = len(order) + padding
    groups = np.repeat(np.arange(sites)[:, None], NEIGHBOURS + 1, 1)
    for rank, site in enumerate(order):
        nearest = distance[site, order[:rank]].argsort(kind="stable")[:NEIGHBOURS]
        groups[rank, : len(nearest)] = nearest
    real = (groups < groups[:, -1:]) | (np.arange(NEIGHBOURS + 1) == NEIGHBOURS)
    members = np.pad(order, (0, padding))[groups]
    cited = np.where(real, groups, sites).ravel()
    citations = cited.argsort(kind="stable")
    order = np.concatenate([order, np.arange(len(order), sites)])
    arrays = (
        *(x.astype(np.int32) for x in (order, order.argsort(), groups)),
        real,
        distance[members[:, :, None], members[:, None]],
        citations.astype(np.int32),
        np.searchsorted(cited[citations], np.arange(sites + 1)).astype(np.int32),
    )
    return Neighbours(*jax.device_put(arrays))


def _invert_each(matrices: Float[Array, "site n n"]) -> Float[Array, "site n n"]:
    """Gauss-Jordan elimination of all at once: they are too small to be worth a call each."""
    axis = jnp.arange(matrices.shape[-1])

    def eliminate(pivot: Array, matrices: Array) -> Array:
        here = axis == pivot
        row = matrices[:, pivot]
        size = row[:, pivot][:, None]
        scaled = jnp.where(here, -1, row) / size
        rest = jnp.where(here[:, None] | here, 0, matrices)
        return rest - jnp.where(here, -1, row)[:, :, None] * scaled[:, None]

    return -jax.lax.fori_loop(0, len(axis), eliminate, matrices)


class Regressions(NamedTuple):
    """A site's value is `weights` times its neighbours', plus `sd` times a standard normal."""

    neighbours: Neighbours
    weights: Float[Array, "site neighbour"]
    sd: Float[Array, "site 1"]

    @property
    def factor(self) -> Float[Array, "site group"]:
        """What each member of a site's group adds to its innovation."""
        return jnp.pad(-self.weights, [(0, 0), (0, 1)], constant_values=1) / self.sd

    def pull(self, site: Array, values: BySite) -> Float[Array, "day"]:
        """What its neighbours expect of one site."""
        cited = rows_of(values, rows_of(self.neighbours.groups, site)[:-1])
        return jnp.tensordot(rows_of(self.weights, site).astype(values.dtype), cited, 1)

    def whiten(self, values: BySite) -> BySite:
        pulls = jax.lax.map(lambda site: self.pull(site, values), jnp.arange(len(values)))
        return (values - pulls) / self.sd.astype(values.dtype)

    def colour(self, white: BySite) -> BySite:
        def add_pull(site: Array, values: BySite) -> BySite:
            return values.at[site].add(self.pull(site, values))

        return jax.lax.fori_loop(0, len(white), add_pull, self.sd.astype(white.dtype) * white)


def regress_on_neighbours(
    neighbours: Neighbours,
    range_km: ArrayLike,
    smoothness: ArrayLike,
    nugget: ArrayLike,
) -> Regressions:
    """For a Matérn correlation of which the share `nugget` is each site's own noise."""
    own = jnp.eye(NEIGHBOURS + 1)
    local = (1 - nugget) * matern(neighbours.distance, range_km, smoothness) + nugget * own
    real = neighbours.real[:, :, None] & neighbours.real[:, None]
    covariance = jnp.where(real, local + JITTER * own, own)
    among, towards = covariance[:, :-1, :-1], covariance[:, -1, :-1]

    # One step of refinement from the solution has its slopes, at no further solve.
    inverse = _invert_each(jax.lax.stop_gradient(among))
    solved = (inverse * jax.lax.stop_gradient(towards)[:, None]).sum(-1)
    shortfall = towards - (among * solved[:, None]).sum(-1)
    variance = covariance[:, -1, -1] - ((towards + shortfall) * solved).sum(-1)
    weights = solved + (inverse * shortfall[:, None]).sum(-1)
    return Regressions(neighbours, weights, jnp.sqrt(variance)[:, None])


class SparseField(dist.Distribution):
    """Each day's field: `loc`, plus that day's `scale` times noise that follows `regressions`."""

    support = dist.constraints.real_vector
    pytree_data_fields = ("loc", "regressions", "scale")

    def __init__(
        self, loc: Float[Array, "day site"], regressions: Regressions, scale: Float[Array, "day"]
    ) -> None:
        self.loc, self.regressions, self.scale = loc, regressions, scale
        super().__init__(batch_shape=loc.shape[:1], event_shape=loc.shape[1:])

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        days, sites = self.loc.shape
        white = jax.random.normal(key, (sites, int(np.prod(sample_shape)) * days))
        noise = self.regressions.neighbours.by_day(self.regressions.colour(white))
        return self.loc + self.scale[:, None] * noise.reshape(*sample_shape, days, sites)

    def log_prob(self, value: Array) -> Array:
        noise, sites = (value - self.loc) / self.scale[:, None], self.loc.shape[1]
        by_site = self.regressions.neighbours.by_site(noise.reshape(-1, sites))
        density = dist.Normal().log_prob(self.regressions.whiten(by_site)).sum(0)
        log_volume = jnp.log(self.regressions.sd).sum() + sites * jnp.log(self.scale)
        return density.reshape(noise.shape[:-1]) - log_volume
