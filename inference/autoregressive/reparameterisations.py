"""The daily sites in coordinates that leave the global parameters free.

NUTS holds the *auxiliary* variables and moves on `log_density`. `invert` turns them back into the
daily sites, with the field by site, and `redraw` is the Gibbs step from those to new ones.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jaxtyping import Array

from analogue_precip.inference.autoregressive import signs
from analogue_precip.inference.autoregressive.amounts import DayPriors, Responses
from analogue_precip.inference.autoregressive.sweep import sweep
from analogue_precip.inference.kernels.ghk import side_of
from analogue_precip.inference.numerics import variates
from analogue_precip.inference.numerics.variates import single
from analogue_precip.inference.target import Run, Target
from analogue_precip.models.design import Readings, Values
from analogue_precip.models.field import of_class
from analogue_precip.models.vecchia import BySite, Factor


def mean_of(run: Run) -> BySite:
    """Without intensity's offsets, in a run that is not given them."""
    return run.terms.design.neighbours.by_site(single(run.law("field").loc))


@dataclass(frozen=True)
class _Sparse:
    target: Target
    bounds: Readings  # by site

    def _swept(
        self, key: Array, factor: Factor, mean: BySite, scale: Array, field: BySite
    ) -> BySite:
        noise = sweep(key, factor, *((x - mean) / scale for x in (field, *self.bounds)))
        return jnp.clip(mean + scale * noise, *self.bounds)


class Signs(_Sparse):
    """Occurrence's field keeps its uniforms."""

    def start(self, key: Array) -> Values:
        return {"field": variates.uniforms(key, self.bounds.lower.shape)}

    def _given(self, run: Run) -> tuple[Factor, BySite, BySite]:
        return run.law("field").factors[0], mean_of(run), side_of(*self.bounds)

    def log_density(self, run: Run, auxiliary: Values) -> Array:
        return signs.from_uniforms(*self._given(run), auxiliary["field"])[0]

    def invert(self, key: Array, run: Run, auxiliary: Values) -> Values:
        return {"field": signs.from_uniforms(*self._given(run), auxiliary["field"])[1]}

    def redraw(self, key: Array, run: Run, daily: Values) -> Values:
        (sweep_key, key), (factor, mean, side) = jax.random.split(key), self._given(run)
        field = self._swept(sweep_key, factor, mean, jnp.float32(1), daily["field"])
        return {"field": signs.to_uniforms(key, factor, mean, side, field)}


class Amounts(_Sparse):
    """See `amounts`. The labels are summed out, or they would pin the classes' parameters."""

    def start(self, key: Array) -> Values:
        return {"field": self.bounds.middle, "days": jnp.zeros((2, self.bounds.lower.shape[1]))}

    def _priors(self, run: Run, label: int) -> DayPriors:
        if label:
            run = self.target.run(run.parameters | {"label": jnp.full_like(run["label"], label)})
        return run.law("day_offset"), run.law("day_variance")

    def _by_class(self, run: Run, auxiliary: Values) -> tuple[Array, list[tuple]]:
        """Each class's and day's log density; and each class's offsets, variances and field."""
        mean, read, held = mean_of(run), self.bounds.read, auxiliary["field"]
        log_joints, states = [], []
        for label, factor in enumerate(run.law("field").factors):
            responses = Responses.of(factor, mean, read, held)
            priors = self._priors(run, label)
            log_days, offset, variance = responses.days_at(priors, auxiliary["days"])
            free = mean + single(offset) + responses.noise(offset, variance)
            log_joints.append(log_days)
            states.append((offset, variance, jnp.where(read, held, free)))
        return jnp.stack(log_joints) + run.terms.class_log_odds().T, states

    def log_density(self, run: Run, auxiliary: Values) -> Array:
        log_joints = self._by_class(run, auxiliary)[0]
        return (jax.nn.logsumexp(log_joints, 0) if len(log_joints) > 1 else log_joints).sum()

    def invert(self, key: Array, run: Run, auxiliary: Values) -> Values:
        log_joints, states = self._by_class(run, auxiliary)
        label = jnp.int32(jax.random.categorical(key, log_joints, 0))
        offset, variance, field = (of_class(label, x) for x in zip(*states, strict=True))
        daily = {"day_offset": offset, "day_variance": variance, "field": field}
        return daily | ({"label": label} if len(states) > 1 else {})

    def redraw(self, key: Array, run: Run, daily: Values) -> Values:
        (sweep_key, key), mean, read = jax.random.split(key), mean_of(run), self.bounds.read
        offset, variance, by_class = daily["day_offset"], daily["day_variance"], []
        centre, scale = mean + single(offset), single(jnp.sqrt(variance))
        for label, factor in enumerate(run.law("field").factors):
            field = self._swept(sweep_key, factor, centre, scale, daily["field"])
            held = jnp.where(read, field, factor.whiten((field - centre) / scale))
            responses = Responses.of(factor, mean, read, held)
            priors = self._priors(run, label)
            by_class.append((held, responses.scores_of(key, priors, offset, variance)))
        held, days = (of_class(daily.get("label", 0), x) for x in zip(*by_class, strict=True))  # type: ignore[arg-type]
        return {"field": held, "days": days}
