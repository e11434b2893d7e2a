"""The faster moves of the default model, whose days are independent given what has been seen.

One Newton trajectory moves nearly every parameter on the view's density. Conjugate draws move
the lasting mean and the level, and a walk the scale of the signs' field. That leaves NUTS nothing.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float
from numpyro.distributions import Distribution
from scipy.special import ndtri

from analogue_precip.inference import padding, views
from analogue_precip.inference.coordinates import Unconstrained
from analogue_precip.inference.gibbs import Moved, State, place_of, with_place
from analogue_precip.inference.kernels import newton
from analogue_precip.inference.kernels.sparse import lasting, level, stretch
from analogue_precip.inference.kernels.tuning import Adaptation, Tuning
from analogue_precip.inference.numerics.variates import single
from analogue_precip.models.conditional.field import BySite
from analogue_precip.models.design import Design, Readings, Values
from analogue_precip.models.intensity import intensity
from analogue_precip.models.mean import expected_offset, lasting_patterns
from analogue_precip.models.occurrence import occurrence
from analogue_precip.models.priors import intensity_priors, occurrence_priors

_MOST_LEAPS = 12


def with_leaps(diagnostics: dict[str, np.ndarray], states: State) -> dict[str, np.ndarray]:
    """Each chain's diagnostics, with the names that a joint design's have for the same things."""
    rate = diagnostics["acceptance_rate"]
    leaps = np.asarray(newton.count_leaps(states.tunings["field"], _MOST_LEAPS))
    steps = leaps[:, None].repeat(rate.shape[1], 1)  # warm-up has settled them
    return diagnostics | {"field_acceptance_rate": rate, "n_steps": steps}


def _blanks(priors: dict[str, Distribution]) -> Values:
    return {name: jnp.zeros(prior.event_shape) for name, prior in priors.items()}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ConditionalPart:
    """Follows the `Moves` protocol."""

    design: Design
    readings: Readings
    amounts: bool = field(metadata={"static": True})
    bounds: tuple[BySite, BySite]  # these two are copies, laid out as the kernels read them
    site_covariates: Float[Array, "site_covariate site day"]

    @classmethod
    def unpadded(cls, design: Design, readings: Readings, *, amounts: bool) -> Self:
        assert design.conditional is not None
        order = np.asarray(design.conditional.neighbours.order)
        lower, upper, covariates = (
            single(x.swapaxes(-1, -2).take(order, -2)) for x in (*readings, design.site_covariates)
        )
        return cls(design, readings, amounts, (lower, upper), covariates)

    @classmethod
    def of(cls, design: Design, readings: Readings, *, amounts: bool) -> Self:
        return jax.device_put(cls.unpadded(*padding.pad(design, readings), amounts=amounts))

    @property
    def model(self) -> Any:
        return intensity if self.amounts else occurrence

    def priors(self) -> dict[str, Distribution]:
        return (intensity_priors if self.amounts else occurrence_priors)(self.design)

    def view(self) -> views.SignsView | views.AmountsView:
        assert self.design.conditional is not None
        model, neighbours = partial(self.model, self.design), self.design.conditional.neighbours
        kind = views.AmountsView if self.amounts else views.SignsView
        return kind(model, neighbours, *self.bounds, self._mean)

    def _mean(self, values: Values) -> BySite:
        """`field_mean`, by site."""
        design, covariates = self.design, self.site_covariates
        assert design.conditional is not None
        offset = values["day_offset"] if self.amounts else expected_offset(design, values)
        mean = jnp.broadcast_to(single(offset), covariates.shape[1:])
        if len(covariates):
            flat = covariates.reshape(len(covariates), -1)
            mean += (single(values["site_coefficients"]) @ flat).reshape(mean.shape)
        if design.lasting is not None:
            pattern = lasting_patterns(design.lasting) @ values["lasting_modes"]
            mean += single(pattern[design.conditional.neighbours.order, None])
        return mean

    def _space(self, values: Values) -> Unconstrained:
        names = [name for name in self.priors() if name not in lasting.PARAMETERS]
        return Unconstrained(self, names, values)

    def untuned(self, key: Array, values: Values) -> State:
        days = jnp.zeros(self.design.days)
        daily = {"field": jnp.zeros_like(self.readings.lower)}
        daily |= {"day_offset": days, "day_variance": days} if self.amounts else {}
        values = with_place(values | daily, self.view().start(key, values))
        return State(values, {"field": Tuning.blank(len(self._space(values).position))})

    def move(self, key: Array, state: State, adaptation: Adaptation) -> Moved:
        newton_key, level_key, lasting_key, stretch_key = jax.random.split(key, 4)
        (values, place), view = place_of(state.values), self.view()
        space = self._space(values)

        def target(position: Array) -> tuple[Array, tuple[Values, Values]]:
            moved = values | space.constrain(position)
            log_daily, daily = view.release(moved, place)
            return log_daily + space.log_prior(moved) + space.log_jacobian(position), (moved, daily)

        (values, daily), tuning, rate = newton.step(
            newton_key, target, space.position, state.tunings["field"], 1, adaptation, _MOST_LEAPS
        )
        if not self.amounts:
            values, daily = self._move_level(level_key, view, values, daily)
            values, daily = self._move_stretch(stretch_key, view, values, daily)
        if self.design.lasting is not None:
            values, daily = self._move_lasting(lasting_key, view, values, daily)
        # The chance is exactly zero once the energy's error is some hundreds, or not a number.
        diagnostics = {"acceptance_rate": rate, "diverging": rate == 0}
        return Moved(State(values, {"field": tuning}), diagnostics, view, daily)

    def _move_level(
        self, key: Array, view: views.SparseView, values: Values, daily: Values
    ) -> tuple[Values, Values]:
        priors = {name: prior for name, prior in self.priors().items() if name in level.PARAMETERS}
        now, unravel = ravel_pytree({name: values[name] for name in priors})
        centre, variance = (
            ravel_pytree({name: getattr(prior, moment) for name, prior in priors.items()})[0]
            for moment in ("mean", "variance")
        )
        covariates = jax.jacfwd(lambda at: expected_offset(self.design, values | unravel(at)))(now)
        (process, mean), read = view.process(values, daily), view.read
        noise = daily["field"] - mean
        change = level.draw_change(
            key, process.regressions, noise, read, covariates, centre - now, variance
        )
        following = single(covariates @ change) * ~(read.any(0) & read.any(1, keepdims=True))
        return values | unravel(now + change), daily | {"field": daily["field"] + following}

    def _move_stretch(
        self, key: Array, view: views.SparseView, values: Values, daily: Values
    ) -> tuple[Values, Values]:
        mean, held = self._mean(values), view.read.any(1)
        noise = daily["field"] - mean
        factor, values, regressions = stretch.move_stretch(
            key, view.neighbours, self.priors(), values, noise, held
        )
        field = jnp.where(held[:, None], daily["field"], mean) * single(factor)
        field += ~held[:, None] * noise
        return values, {"field": field, "weights": regressions.weights, "sd": regressions.sd}

    def _move_lasting(
        self, key: Array, view: views.SparseView, values: Values, daily: Values
    ) -> tuple[Values, Values]:
        """A day with no reading would only hold the mean back, so its field follows instead."""
        assert self.design.lasting is not None
        process, mean = view.process(values, daily)
        patterns = lasting_patterns(self.design.lasting)
        read = view.read.any(0)
        evidence = lasting.Evidence.of(
            process.regressions, patterns, daily["field"] - mean, read / process.scale**2
        )
        moved = lasting.move_lasting(key, self.design.lasting, self.priors(), values, evidence)
        change = patterns @ (moved["lasting_modes"] - values["lasting_modes"])
        following = single(change[view.neighbours.order, None]) * ~read
        return values | moved, daily | {"field": daily["field"] + following}

    def rough_values(self) -> dict[str, np.ndarray]:
        """A start from which Newton's steps can climb."""
        lower, upper = map(np.asarray, self.readings)
        read = np.isfinite(lower) | np.isfinite(upper)
        count = read.sum(1)
        if self.amounts:
            usual = np.where(read, upper, 0).sum(1) / np.maximum(count, 1)
            spread = upper[read].var() + 1e-3
        else:
            usual, spread = 0.7 * ndtri((np.isfinite(lower).sum(1) + 0.5) / (count + 1)), 2.0
        covariates = np.asarray(self.design.day_covariates)[count > 0]
        ridge = covariates.T @ covariates + 10 * np.eye(covariates.shape[1])
        guesses = {
            "range_km": np.asarray(self.design.range_bounds)[1] / 4,
            "smoothness": 0.6,
            "nugget": 0.15,
            "degrees_of_freedom": 8.0,
            "scale": spread / 2,
            "offset_variance": spread / 6,
            "day_coefficients": np.linalg.solve(ridge, covariates.T @ usual[count > 0]),
            "analogue_bandwidth": 0.3,
            "lasting_smooth_sd": 0.1,
            "lasting_local_sd": 0.1,
        }
        bounds = {
            "range_km": self.design.range_bounds if self.design.priors.range_is_bounded else None,
            "smoothness": self.design.priors.smoothness,
            "degrees_of_freedom": self.design.priors.degrees_of_freedom,
        }
        for name, pair in bounds.items():
            if pair is not None:
                low, high = np.asarray(pair)
                guesses[name] = np.clip(
                    guesses[name], 0.9 * low + 0.1 * high, 0.1 * low + 0.9 * high
                )
        # Traced, since making a distribution eagerly compiles a dozen little programs.
        blanks = jax.eval_shape(lambda part: _blanks(part.priors()), self)
        shapes = {name: blank.shape for name, blank in blanks.items()}
        if self.design.lasting is not None:
            shapes["lasting_modes"] = (lower.shape[1],)
        return {
            name: np.full(shape, guesses.get(name, 0.0), float) for name, shape in shapes.items()
        }
