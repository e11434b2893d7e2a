"""What the model functions are given. An absent or empty entry switches its term off."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from analogue_precip.models.site_effect import SiteEffect
from analogue_precip.models.vecchia import Neighbours

Values = dict[str, Array]  # by the name of their sample site

INDEX = "index_"


@dataclass(frozen=True)
class Priors:
    """The numbers in the priors; `models.priors` says where each goes. None: no bounds."""

    smoothness: tuple[float, float] | None = (0.0, 2.0)
    degrees_of_freedom: tuple[float, float] | None = (0.0, 30.0)
    scale: tuple[float, float] = (0.1, 10.0)
    variance: tuple[float, float] | None = (1.0, 0.1)
    nugget: tuple[float, float] = (1.0, 4.0)
    coefficient_sd: float = 3.0
    class_sd: float = 2.0
    lasting_sd: float = 0.5
    range_is_bounded: bool = True
    least_median_range_km: float = 0.0
    smoothness_sd: float = 0.5  # of its logarithm, like the next
    degrees_of_freedom_sd: float = 0.8
    offset_spread_sd: float = 0.5
    offset_skew_sd: float = 0.3
    storminess: float = 0.0  # the mean of that skew, and of that spread's slope in the wet share


class Names(NamedTuple):
    """Of covariates, and so of their coefficients."""

    day: tuple[str, ...] = ()
    site: tuple[str, ...] = ()
    of_class: tuple[str, ...] = ()
    spread: tuple[str, ...] = ()

    def joined(self, others: "Names") -> "Names":
        return Names(*(own + more for own, more in zip(self, others, strict=True)))


class _Covariates(dict):
    def __missing__(self, name: str) -> None:
        raise KeyError(f"The design has no covariate {name!r}. It has {', '.join(self)}.")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Design:
    """The sites, days and covariates of one part of the model. The gauges are the first sites."""

    family: Any  # `Autoregressive` or `Paper`: how the days depend on one another
    year: Float[Array, "day"]  # with its fraction
    lon: Float[Array, "site"]
    lat: Float[Array, "site"]
    elevation: Float[Array, "site"]  # metres
    gauged: Bool[Array, "site"]
    neighbours: Neighbours
    distance: Float[Array, "site site"] | None  # km; None on a large grid, where `xy` gives it
    range_bounds: Float[Array, "2"]
    basis: Float[Array, "site knot"]
    day_covariates: Float[Array, "day day_covariate"]
    site_covariates: Float[Array, "site_covariate day site"]
    class_covariates: Float[Array, "day class_covariate"]
    ungauged_change: Float[Array, "day day_covariate"] | None = None  # of the day covariates
    lasting: SiteEffect | None = None
    lateness: Float[Array, "site"] | None = None  # over the record; None: all have one hour
    threshold: Float[Array, "day site"] | None = None  # above which it rains; None: zero
    labels: Names = field(default=Names(), metadata={"static": True})
    nugget: bool = field(default=False, metadata={"static": True})
    classes: int = field(default=1, metadata={"static": True})
    priors: Priors = field(default=Priors(), metadata={"static": True})

    @property
    def days(self) -> int:
        return len(self.day_covariates)

    @property
    def sites(self) -> int:
        return len(self.gauged)

    @property
    def knots(self) -> int:
        return self.basis.shape[1]

    @property
    def xy(self) -> Float[Array, "site 2"]:
        """Kilometres east and north."""
        return self.neighbours.xy

    @property
    def names(self) -> Names:
        """The `labels`. Covariates that they do not count are numbered instead."""

        def counted(labels: tuple[str, ...], count: int) -> tuple[str, ...]:
            return labels if len(labels) == count else tuple(map(str, range(count)))

        day = counted(self.labels.day, self.day_covariates.shape[1])
        site = counted(self.labels.site, len(self.site_covariates))
        of_class = counted(self.labels.of_class, self.class_covariates.shape[1])
        return Names(day, site, of_class, spread=of_class[1:])

    @property
    def covariates(self) -> dict[str, Array]:
        """Each by its name: (day,), or (day, site). An index is standardised."""
        names = self.names
        named = dict(zip(names.of_class, self.class_covariates.T, strict=True))
        named |= zip(names.day, self.day_covariates.T, strict=True)
        for name, values in zip(names.site, self.site_covariates, strict=True):
            named[f"{name}_pattern" if name in named else name] = values
        return _Covariates({name.removeprefix(INDEX): x for name, x in named.items()} | named)


class Readings(NamedTuple):
    """What the gauges say of a latent field: that it lies between two bounds.

    The bounds are equal for an exact reading, and infinite for a missing one.
    """

    lower: Float[Array, "day site"]
    upper: Float[Array, "day site"]

    @property
    def read(self) -> Bool[Array, "day site"]:
        return jnp.isfinite(self.lower) | jnp.isfinite(self.upper)

    def with_unread(self, sites: int) -> "Readings":
        """With so many more sites, at which nothing is read."""
        wider = partial(jnp.pad, pad_width=[(0, 0), (0, sites)])
        lower = wider(self.lower, constant_values=-jnp.inf)
        return Readings(lower, wider(self.upper, constant_values=jnp.inf))

    @property
    def middle(self) -> Float[Array, "day site"]:
        """A value between the bounds, at most half a unit under the upper; zero if unread."""
        upper = jnp.where(jnp.isfinite(self.upper), self.upper, self.lower + 1)
        return jnp.where(self.read, (jnp.maximum(self.lower, upper - 1) + upper) / 2, 0)
