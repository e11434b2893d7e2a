"""What the Gibbs kernels learn of a model function, by running it.

A *view* fixes coordinates, the `place`, for the sites that have a value each day. `redraw` is the
Gibbs step on them. `release` gives their values and log density at any parameters, with the place
held, and that is the density on which NUTS or a faster move works.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array
from numpyro import handlers

from analogue_precip.inference.kernels.sparse import signs
from analogue_precip.inference.kernels.sparse.amounts import DayPriors, Responses
from analogue_precip.inference.kernels.sparse.sweep import sweep
from analogue_precip.inference.numerics import variates
from analogue_precip.inference.numerics.variates import single
from analogue_precip.models.conditional.field import BySite, Neighbours, Regressions, SparseField
from analogue_precip.models.design import Readings, Values

Model = Callable[[], Any]  # with its arguments bound
Sites = dict[str, dict[str, Any]]


def run(model: Model, values: Values) -> Sites:
    """The model's sites at `values`, unseen by any handler outside."""
    with handlers.block():
        return handlers.trace(handlers.substitute(handlers.seed(model, 0), values)).get_trace()


def bare(process: dist.Distribution) -> Any:
    while isinstance(process, dist.Independent | dist.ExpandedDistribution):
        process = process.base_dist
    return process


def inside(lower: Array, upper: Array) -> Array:
    """A value between each pair of bounds; zero where there are none."""
    low = jnp.where(jnp.isfinite(lower), lower, upper - 0.5)
    high = jnp.where(jnp.isfinite(upper), upper, lower + 0.5)
    return jnp.where(jnp.isfinite(lower) | jnp.isfinite(upper), (low + high) / 2, 0)


def _factor(process: SparseField) -> Values:
    return {"weights": process.regressions.weights, "sd": process.regressions.sd}


class View(Protocol):
    @property
    def sites(self) -> tuple[str, ...]:
        """Those that it draws."""

    def start(self, key: Array, values: Values) -> Values:
        """A place that agrees with the readings."""

    def release(self, values: Values, place: Values) -> tuple[Array, Values]:
        """The log density of its sites in its coordinates, and its state of them."""

    def redraw(self, key: Array, values: Values, state: Values) -> Values:
        """A new place, from a Gibbs step."""

    def as_sites(self, state: Values) -> Values:
        """A state as the model function has it."""


@dataclass(frozen=True)
class SparseView:
    """Fields are kept by site, as the kernels want them."""

    model: Model
    neighbours: Neighbours
    lower: BySite
    upper: BySite
    mean: Callable[[Values], BySite] | None = None  # spares transposing the model's at each step

    sites: ClassVar[tuple[str, ...]]

    @property
    def read(self) -> Array:
        return jnp.isfinite(self.lower) | jnp.isfinite(self.upper)

    def _run(self, values: Values) -> Sites:
        return run(self.model, values | {"field": jnp.zeros(self.lower.shape[::-1])})

    def process(self, values: Values, state: Values) -> tuple[SparseField, BySite]:
        """The field's distribution and its mean. A released state saves finding the factor."""
        process = bare(self._run(values | state)["field"]["fn"])
        if "weights" in state:
            process.regressions = Regressions(self.neighbours, state["weights"], state["sd"])
        if self.mean is not None:
            return process, self.mean(values | state)
        return process, self.neighbours.by_site(single(process.loc))

    def _swept(self, key: Array, process: SparseField, mean: BySite, field: BySite) -> BySite:
        scale = single(process.scale)
        standard = ((x - mean) / scale for x in (field, self.lower, self.upper))
        noise = sweep(key, process.regressions, *standard)
        return jnp.clip(mean + scale * noise, self.lower, self.upper)

    def as_sites(self, state: Values) -> Values:
        # Just inside, so that single precision cannot leave a wet gauge at zero.
        field = jnp.clip(state["field"], self.lower + 1e-30, self.upper)
        return {name: state[name] for name in self.sites} | {"field": self.neighbours.by_day(field)}


class SignsView(SparseView):
    sites = ("field",)

    def start(self, key: Array, values: Values) -> Values:
        return {"field": variates.uniforms(key, self.lower.shape)}

    def release(self, values: Values, place: Values) -> tuple[Array, Values]:
        (process, mean), side = self.process(values, {}), signs.side_of(self.lower, self.upper)
        log_weight, field = signs.from_uniforms(process.regressions, mean, side, place["field"])
        return log_weight, {"field": field} | _factor(process)

    def redraw(self, key: Array, values: Values, state: Values) -> Values:
        (process, mean), side = self.process(values, state), signs.side_of(self.lower, self.upper)
        sweep_key, key = jax.random.split(key)
        field = self._swept(sweep_key, process, mean, state["field"])
        return {"field": signs.to_uniforms(key, process.regressions, mean, side, field)}


class AmountsView(SparseView):
    sites = ("day_offset", "day_variance", "field")

    @property
    def _plain_days(self) -> Values:
        ones = jnp.ones(self.lower.shape[1])
        return {"day_offset": 0 * ones, "day_variance": ones}

    def _priors(self, values: Values) -> DayPriors:
        sites = self._run(values | self._plain_days)
        return sites["day_offset"]["fn"], bare(sites["day_variance"]["fn"])

    def start(self, key: Array, values: Values) -> Values:
        return {
            "field": inside(self.lower, self.upper),
            "days": jnp.zeros((2, self.lower.shape[1])),
        }

    def release(self, values: Values, place: Values) -> tuple[Array, Values]:
        process, mean = self.process(values, self._plain_days)
        responses = Responses.of(process.regressions, mean, self.read, place["field"])
        log_days, offset, variance = responses.days_at(self._priors(values), place["days"])
        free = mean + single(offset) + responses.noise(offset, variance)
        field = jnp.where(self.read, place["field"], free)
        state = {"day_offset": offset, "day_variance": variance, "field": field}
        return log_days.sum() - responses.log_volume, state | _factor(process)

    def redraw(self, key: Array, values: Values, state: Values) -> Values:
        sweep_key, key = jax.random.split(key)
        offset, variance = state["day_offset"], state["day_variance"]
        process, mean = self.process(values, state | {"day_offset": 0 * offset})
        field = self._swept(sweep_key, process, mean + single(offset), state["field"])
        white = process.regressions.whiten((field - mean - single(offset)) / single(process.scale))
        held = jnp.where(self.read, field, white)
        responses = Responses.of(process.regressions, mean, self.read, held)
        days = responses.places_of(key, self._priors(values), offset, variance)
        return {"field": held, "days": days}


def sparse_view(
    model: Model, neighbours: Neighbours, readings: Readings, *, amounts: bool
) -> SignsView | AmountsView:
    lower, upper = (neighbours.by_site(single(bound)) for bound in readings)
    return (AmountsView if amounts else SignsView)(model, neighbours, lower, upper)
