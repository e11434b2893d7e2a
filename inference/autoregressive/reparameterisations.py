"""The daily sites in coordinates that leave the global parameters free.

The parameters move while *auxiliary* variables are held. `invert` gives the log density of those,
and the daily sites that they stand for, with the field by site. `redraw` is the Gibbs step from the
daily sites to new auxiliary variables.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array, Float

from analogue_precip.inference.autoregressive import signs
from analogue_precip.inference.autoregressive.amounts import DayPriors, Responses
from analogue_precip.inference.autoregressive.sweep import sweep
from analogue_precip.inference.kernels.ghk import side_of
from analogue_precip.inference.numerics import variates
from analogue_precip.inference.numerics.variates import single, stored
from analogue_precip.inference.target import Run
from analogue_precip.models.design import Readings, Values
from analogue_precip.models.distributions import SkewedNormal
from analogue_precip.models.vecchia import BySite, Factor, Neighbours


def mean_of(run: Run) -> BySite:
    """Without intensity's offsets, in a run that is not given them."""
    return stored(run.design.neighbours.by_site(single(run.field.loc)))


class Laws(NamedTuple):
    """All that these kernels need of a model function."""

    mean: BySite
    weights: Float[Array, "site neighbour"]  # these two are the field's `Factor`
    sd: Float[Array, "site 1"]
    offset: tuple[Array, ...] = ()  # the parameters of intensity's `DayPriors`
    variance: tuple[Array, ...] = ()

    @classmethod
    def of(cls, run: Run) -> Self:
        (factor,) = run.field.factors
        if not run.is_intensity:
            return cls(mean_of(run), factor.weights, factor.sd)
        level, spread = run.law("day_offset"), run.law("day_variance")
        offset = single(level.loc), single(level.scale), jnp.float32(level.skew)
        variance = single(spread.concentration), single(spread.rate)
        return cls(mean_of(run), factor.weights, factor.sd, *stored((offset, variance)))

    @property
    def priors(self) -> DayPriors:
        return SkewedNormal(*self.offset), dist.InverseGamma(*self.variance)


@dataclass(frozen=True)
class _Sparse:
    neighbours: Neighbours
    bounds: Readings  # by site

    def factor(self, laws: Laws) -> Factor:
        return Factor(self.neighbours, laws.weights, laws.sd)

    def as_sites(self, daily: Values) -> Values:
        # Just inside, so that single precision cannot leave a wet gauge at zero.
        field = jnp.clip(daily["field"], self.bounds.lower + 1e-30, self.bounds.upper)
        return daily | {"field": self.neighbours.by_day(field)}

    def _swept(
        self, key: Array, factor: Factor, mean: BySite, scale: Array, field: BySite
    ) -> BySite:
        noise = sweep(key, factor, *((x - mean) / scale for x in (field, *self.bounds)))
        return jnp.clip(mean + scale * noise, *self.bounds)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Signs(_Sparse):
    """Occurrence's field keeps its uniforms."""

    def start(self, key: Array) -> Values:
        return {"field": variates.uniforms(key, self.bounds.lower.shape)}

    def _given(self, laws: Laws) -> tuple[Factor, BySite, BySite]:
        return self.factor(laws), laws.mean, side_of(*self.bounds)

    def invert(self, laws: Laws, auxiliary: Values) -> tuple[Array, Values]:
        log_weight, field = signs.from_uniforms(*self._given(laws), auxiliary["field"])
        return log_weight, {"field": field}

    def redraw(self, key: Array, laws: Laws, daily: Values) -> Values:
        (sweep_key, key), (factor, mean, side) = jax.random.split(key), self._given(laws)
        field = self._swept(sweep_key, factor, mean, jnp.float32(1), daily["field"])
        return {"field": signs.to_uniforms(key, factor, mean, side, field)}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Amounts(_Sparse):
    """See `amounts`."""

    def start(self, key: Array) -> Values:
        return {
            "field": self.bounds.middle,
            "days": jnp.zeros((2, self.bounds.lower.shape[1]), jnp.float32),
        }

    def _responses(self, laws: Laws, held: BySite) -> Responses:
        return Responses.of(self.factor(laws), laws.mean, self.bounds.read, held)

    def invert(self, laws: Laws, auxiliary: Values) -> tuple[Array, Values]:
        responses = self._responses(laws, auxiliary["field"])
        log_days, offset, variance = responses.days_at(laws.priors, auxiliary["days"])
        unread = laws.mean + offset + responses.noise(offset, variance)
        return log_days.sum(dtype=float), {
            "day_offset": offset.astype(float),
            "day_variance": variance.astype(float),
            "field": jnp.where(self.bounds.read, auxiliary["field"], unread),
        }

    def redraw(self, key: Array, laws: Laws, daily: Values) -> Values:
        (sweep_key, key), factor = jax.random.split(key), self.factor(laws)
        offset, variance = single(daily["day_offset"]), single(daily["day_variance"])
        centre, scale = laws.mean + offset, jnp.sqrt(variance)
        field = self._swept(sweep_key, factor, centre, scale, daily["field"])
        held = jnp.where(self.bounds.read, field, factor.whiten((field - centre) / scale))
        scores = self._responses(laws, held).scores_of(key, laws.priors, offset, variance)
        return {"field": held, "days": scores}
