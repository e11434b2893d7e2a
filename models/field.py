"""A day's Gaussian field over the sites: its correlation, density, draws and kriging."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from analogue_precip.models import full_precision
from analogue_precip.models.matern import JITTER, matern
from analogue_precip.models.vecchia import BySite, Factor, Neighbours, factorise, rows_of

ByDay = Float[Array, "day site"]
Series = Float[Array, "day"]
# Of two arrays of places (..., 2) in km, a range and a smoothness.
Correlation = Callable[[Array, Array, Array, Array], Array]

_OWN_SHARE = 0.1  # of the local noise, by which two gauges side by side differ


class Covariance(NamedTuple):
    """A correlation for each class, of which the share `nugget` is local noise."""

    neighbours: Neighbours
    distance: Float[Array, "site site"] | None
    range_km: Float[Array, "class"]
    smoothness: Float[Array, "class"]
    nugget: ArrayLike = 0.0
    correlation: Correlation | None = None  # by default Matérn's, of the distance
    lateness: Float[Array, "site"] | None = None
    hour_decay: ArrayLike = 0.0  # of the log correlation, for a difference in lateness
    local_km: float | None = None  # the range of most of the local noise; None: it has none

    def among(self, label: int | Array, sites: Int[Array, "... n"]) -> Float[Array, "... n n"]:
        rows, columns = sites[..., :, None], sites[..., None, :]
        first, second = (rows_of(self.neighbours.xy, x) for x in (rows, columns))
        parameters = self.range_km[label], self.smoothness[label]
        if self.distance is None:
            distance = jnp.sqrt(((first - second) ** 2).sum(-1))
        else:
            distance = rows_of(self.distance, (rows, columns))
        if self.correlation is None:
            shared = matern(distance, *parameters)
        else:
            shared = self.correlation(first, second, *parameters)
        if self.lateness is not None:
            gap = jnp.abs(rows_of(self.lateness, rows) - rows_of(self.lateness, columns))
            shared *= jnp.exp(-gap * self.hour_decay)
        local = own = jnp.eye(sites.shape[-1])
        if self.local_km is not None:
            local = _OWN_SHARE * own + (1 - _OWN_SHARE) * jnp.exp(-distance / self.local_km)
        return (1 - self.nugget) * shared + self.nugget * local + JITTER * own

    def matrices(self) -> Float[Array, "class site site"]:
        sites, labels = jnp.arange(len(self.neighbours.xy)), jnp.arange(len(self.range_km))
        return jax.vmap(self.among, (0, None))(labels, sites)

    def factors(self) -> tuple[Factor, ...]:
        labels = range(len(self.range_km))
        return tuple(factorise(self.neighbours, partial(self.among, label)) for label in labels)


def of_class(label: ArrayLike, choices: Sequence[Float[Array, "... day"]]) -> Array:
    """Each day from the array of its own class."""
    if len(choices) == 1:
        return choices[0]
    return jax.lax.select_n(jnp.broadcast_to(label, choices[0].shape), *choices)


class GaussianField(dist.Distribution):
    """Each day: `loc`, plus the day's `scale` times noise with the correlation of its class."""

    support = dist.constraints.real_matrix
    known_factors: tuple[Factor, ...] = ()  # they are costly, so a caller who has them sets them

    def __init__(
        self, loc: ByDay, covariance: Covariance, scale: ArrayLike = 1.0, label: ArrayLike = 0
    ) -> None:
        self.loc, self.covariance = loc, covariance
        self.scale, self.label = (jnp.broadcast_to(x, len(loc)) for x in (scale, label))
        super().__init__(event_shape=loc.shape)

    @property
    def factors(self) -> tuple[Factor, ...]:
        return self.known_factors or self.covariance.factors()

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        if not sample_shape:
            return self.draw(key)
        keys = jax.random.split(key, sample_shape[0])
        return jax.vmap(partial(self.sample, sample_shape=sample_shape[1:]))(keys)

    @full_precision()
    def log_prob(self, value: Array) -> Array:
        return jnp.vectorize(self.day_log_probs, signature="(d,s)->(d)")(value).sum(-1)

    @full_precision()
    def draw(self, key: Array, given: Float[Array, "day gauge"] | None = None) -> ByDay:
        """With the first sites `given`, this is kriging. They must lead the factors' head."""
        neighbours, scale = self.covariance.neighbours, self.scale.astype(self.loc.dtype)
        # Sites lead the numbers' order, so the gauges have the same weather whatever else is drawn.
        white = jax.random.normal(key, self.loc.shape[::-1], self.loc.dtype)

        def coloured(factor: Factor) -> BySite:
            if given is None:
                return factor.colour(white)
            return factor.colour_given(white, (given - self.loc[:, : given.shape[1]]).T / scale)

        noise = scale * of_class(self.label, list(map(coloured, self.factors)))
        return self.loc + neighbours.by_day(noise)

    def day_log_probs(self, value: ByDay) -> Series:
        noise = self.covariance.neighbours.by_site(value - self.loc) / self.scale
        by_class = [
            dist.Normal().log_prob(factor.whiten(noise)).sum(0) - factor.log_determinant
            for factor in self.factors
        ]
        return of_class(self.label, by_class) - len(noise) * jnp.log(self.scale)


def krige(key: Array, covariance: Covariance, mean: Array, sd: Array, at_gauges: Array) -> Array:
    """One Gaussian surface at every site, given its values at the first."""
    return GaussianField(mean[None], covariance, sd).draw(key, at_gauges[None])[0]
