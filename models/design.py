"""What the model functions are given."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from analogue_precip.models.analogues import Links
from analogue_precip.models.covariates import INDEX, Covariates, Names
from analogue_precip.models.field import ByDay, Correlation, Covariance
from analogue_precip.models.history import Past
from analogue_precip.models.lags import Lags
from analogue_precip.models.site_effect import SiteEffect
from analogue_precip.models.vecchia import Neighbours

Values = dict[str, Array]  # by the name of their sample site

STORM_KM = 100.0  # the usual range, however small the network
# The range of what gauges far apart see as a nugget. Without one, it would average away in a basin.
SHOWER_KM = 5.0

_static = partial(field, metadata={"static": True})


class Readings(NamedTuple):
    """What the gauges say of a latent field: that it lies between two bounds.

    The bounds are equal for an exact reading, and infinite for a missing one.
    """

    lower: ByDay
    upper: ByDay

    @staticmethod
    @jax.jit
    def of_signs(wet: Bool[Array, "day site"], present: Bool[Array, "day site"]) -> "Readings":
        """Occurrence's field is above zero where it is wet."""
        bounds = jnp.where(present & wet, 0.0, -jnp.inf), jnp.where(present & ~wet, 0.0, jnp.inf)
        return Readings(*(bound.astype(float) for bound in bounds))

    @property
    def read(self) -> Bool[Array, "day site"]:
        return jnp.isfinite(self.lower) | jnp.isfinite(self.upper)

    def with_unread(self, sites: int) -> "Readings":
        """With so many more sites, at which nothing is read."""
        wider = partial(jnp.pad, pad_width=[(0, 0), (0, sites)])
        lower = wider(self.lower, constant_values=-jnp.inf)
        return Readings(lower, wider(self.upper, constant_values=jnp.inf))

    @property
    def middle(self) -> ByDay:
        """A value between the bounds, at most half a unit under the upper; zero if unread."""
        upper = jnp.where(jnp.isfinite(self.upper), self.upper, self.lower + 1)
        return jnp.where(self.read, (jnp.maximum(self.lower, upper - 1) + upper) / 2, 0)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Paper:
    """What only the paper's model needs."""

    basis: Float[Array, "site knot"]
    follows: Bool[Array, "day"] | None = None  # the row above is yesterday; None: no persistence
    links: Links | None = None  # among the training days; None: no analogue prior
    determinant: Float[Array, "strength bandwidth"] | None = None
    classes: int = _static(default=1)
    class_sd: float = _static(default=2.0)


class _ByName(dict):
    def __missing__(self, name: str) -> None:
        raise KeyError(f"The design has no covariate {name!r}. It has {', '.join(self)}.")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Design:
    """The sites, days and covariates of one part of the model. The gauges are the first sites."""

    year: Float[Array, "day"]  # with its fraction
    year_index: Int[Array, "day"]  # from zero; a season that spans New Year lies in one year
    lon: Float[Array, "site"]
    lat: Float[Array, "site"]
    elevation: Float[Array, "site"]  # metres
    gauged: Bool[Array, "site"]
    neighbours: Neighbours
    distance: Float[Array, "site site"] | None  # km; None on a large grid, where `xy` gives it
    range_bounds: Float[Array, "2"]  # the shortest and longest distances between gauges
    given: Covariates  # all but the lagged ones
    lasting: SiteEffect | None = None
    priors: dict[str, Any] = field(default_factory=dict)  # those that the settings change
    years: int = _static(default=0)
    nugget: bool = _static(default=True)

    paper: Any = None  # a `Paper` for the paper's model. The default has the rest instead.

    lags: Any = None  # a `Lags`
    observed: Covariates | None = None  # `observe` of the readings, if that has been worked out
    analogues: Any = None  # (day, term), from `tabulate_analogues`; no terms: no analogue prior
    lateness: Float[Array, "site"] | None = None  # over the record; None: all have one hour
    threshold: ByDay | None = None  # above which it rains; None: zero
    wet_probit: ArrayLike = 0.0  # of the share of readings that are wet
    few_gauges: bool = _static(default=False)

    @property
    def days(self) -> int:
        return len(self.year)

    @property
    def sites(self) -> int:
        return len(self.gauged)

    @property
    def classes(self) -> int:
        return self.paper.classes if self.paper else 1

    @property
    def xy(self) -> Float[Array, "site 2"]:
        """Kilometres east and north."""
        return self.neighbours.xy

    @property
    def precision(self) -> Any:
        """The type of the field's values."""
        return self.given.site.dtype

    @property
    def usual_range_km(self) -> Array:
        return jnp.maximum(self.range_bounds[1] / 3, STORM_KM)

    @property
    def names(self) -> Names:
        """Of all the covariates, and so of their coefficients."""
        return self.given.names if self.paper else self.given.names.joined(self.lags.names)

    @property
    def covariates(self) -> dict[str, Array]:
        """Those that are given, by name: (day,), or (day, site)."""
        named = self.given.by_name()
        return _ByName({name.removeprefix(INDEX): x for name, x in named.items()} | named)

    @property
    def switched_off(self) -> set[str]:
        """The parameters of the terms that this design lacks."""
        if self.paper:
            analogues, persistence = self.paper.links is not None, self.paper.follows is not None
        else:
            analogues, persistence = self.analogues.size > 0, "persistence" in self.lags.features
        has = {
            "nugget": self.nugget,
            "hour_decay": self.lateness is not None,
            "analogue_strength": analogues,
            "analogue_bandwidth": analogues,
            "persistence": persistence,
            "site_coefficients": self.names.site,
            "offset_spread": self.names.spread,
            "noise_spread": self.names.spread,
        }
        return {name for name, on in has.items() if not on}

    def covariance(
        self,
        range_km: ArrayLike,
        smoothness: ArrayLike,
        nugget: ArrayLike,
        correlation: Correlation | None = None,
        hour_decay: ArrayLike = 0.0,
    ) -> Covariance:
        """Among the sites. The range and the smoothness may have an entry for each class."""
        ranges, smoothnesses = jnp.atleast_1d(range_km), jnp.atleast_1d(smoothness)
        parameters = ranges, smoothnesses, nugget, correlation, self.lateness, hour_decay
        return Covariance(
            self.neighbours, self.distance, *parameters, None if self.paper else SHOWER_KM
        )

    def covariates_after(self, field: ByDay) -> tuple[Covariates, Past]:
        """With the lagged ones that a field makes, and the past of the day after its last."""
        lagged, past = self.lags.observe(self.gauged, field)
        return self.given.joined(lagged), past

    def observe(self, readings: Readings) -> tuple[Covariates, Past]:
        """Likewise, from readings."""
        lags: Lags = self.lags
        mask = {"wet" if lags.part == "intensity" else "present": readings.read}
        known = replace(self, lags=replace(lags, days=lags.days._replace(**mask)))
        return known.covariates_after(readings.middle)
