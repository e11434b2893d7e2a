"""One iteration of the default family.

NUTS moves the global parameters with the daily sites reparameterised. Gibbs steps then move what it
is slow in, given the field: the days' level, occurrence's stretch, and the site random effect.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array
from scipy.special import ndtri

from analogue_precip.inference.autoregressive import level, stretch
from analogue_precip.inference.autoregressive.reparameterisations import Amounts, Signs, mean_of
from analogue_precip.inference.autoregressive.site_effect import Evidence, move_site_effect
from analogue_precip.inference.coordinates import Unconstrained
from analogue_precip.inference.numerics.variates import single
from analogue_precip.inference.nuts import Matrix, Transitions, Vector
from analogue_precip.inference.target import DAILY, Run, Target, without
from analogue_precip.models import site_effect
from analogue_precip.models.design import Design, Readings, Values
from analogue_precip.models.field import GaussianField
from analogue_precip.models.vecchia import BySite

_OF_EFFECT = (*site_effect.PARAMETERS, "lasting_modes")


class AutoregressiveMoves:
    """Follows the `Moves` protocol."""

    def __init__(self, target: Target, plan: None) -> None:
        self.target, terms = target, target.plain.terms
        assert terms.readings is not None
        self.neighbours = terms.design.neighbours
        self.bounds = Readings(*(self.neighbours.by_site(single(x)) for x in terms.readings))
        self.daily = (Amounts if terms.amounts else Signs)(target, self.bounds)
        self.draws_effect = "lasting_modes" in terms.values and target.are_free(_OF_EFFECT)

    @staticmethod
    def prepare(design: Design, readings: Readings, amounts: bool) -> tuple[None, dict]:
        lower, upper = map(np.asarray, readings)
        read = np.isfinite(lower) | np.isfinite(upper)
        count = read.sum(1)
        if amounts:
            usual = np.where(read, upper, 0).sum(1) / np.maximum(count, 1)
            spread = upper[read].var() + 1e-3
        else:
            usual, spread = 0.7 * ndtri((np.isfinite(lower).sum(1) + 0.5) / (count + 1)), 2.0
        covariates = np.asarray(design.day_covariates)[count > 0]
        ridge = covariates.T @ covariates + 10 * np.eye(covariates.shape[1])
        coefficients = np.linalg.solve(ridge, covariates.T @ usual[count > 0])
        of_lags = len(design.family.names(design, amounts).day) - len(coefficients)
        width = np.asarray(design.range_bounds)[1]
        apart = (2 * np.arange(design.classes) + 1) / design.classes if amounts else 1.0
        return None, {
            "range_km": apart * max(width / 4, design.priors.least_median_range_km),
            "hour_decay": 0.15,
            "smoothness": 0.6,
            "nugget": 0.15,
            "degrees_of_freedom": 8.0,
            "scale": spread / 2,
            "offset_variance": spread / 6,
            "day_coefficients": np.pad(coefficients, (0, of_lags)),
            "analogue_bandwidth": 0.3,
            "lasting_smooth_sd": 0.1,
            "lasting_local_sd": 0.1,
        }

    def _space(self, values: Values, curvature: Matrix | None = None) -> Unconstrained:
        drawn = (*DAILY, *_OF_EFFECT) if self.draws_effect else DAILY
        names = [name for name in self.target.plain.latent if name not in drawn]
        return Unconstrained(self.target, names, without(values, *DAILY), curvature)

    def sizes(self, values: Values) -> dict[str, int]:
        return {"field": len(self._space(values).position)}

    def start(self, key: Array, values: Values) -> tuple[Values, Values]:
        run, auxiliary = self.target.run(values), self.daily.start(key)
        shapes = jax.eval_shape(lambda: self._as_sites(self.daily.invert(key, run, auxiliary)))
        return values | jax.tree.map(jnp.ones_like, shapes), auxiliary  # a step remakes them

    def _as_sites(self, daily: Values) -> Values:
        # Just inside, so that single precision cannot leave a wet gauge at zero.
        field = jnp.clip(daily["field"], self.bounds.lower + 1e-30, self.bounds.upper)
        return daily | {"field": self.neighbours.by_day(field)}

    def step(
        self, key: Array, values: Values, auxiliary: Values, nuts: Transitions
    ) -> tuple[Values, Values]:
        keys, target = iter(jax.random.split(key, 6)), self.target
        space = self._space(values, nuts.tunings["field"].curvature)

        def at(position: Vector) -> tuple[Run, Array]:
            run, log_jacobian = space.at(position)
            if self.draws_effect and run.terms.shift is None:
                return run, run.log_prior() + log_jacobian
            run = self._absorb_shift(target.run(space.values), run) if self.draws_effect else run
            return run, run.log_prior("lasting_modes") + log_jacobian

        def log_density(position: Vector) -> Array:
            run, log_prior = at(position)
            return self.daily.log_density(run, auxiliary) + log_prior

        run = at(nuts("field", next(keys), log_density, space.position))[0]
        daily = self.daily.invert(next(keys), run, auxiliary)
        if names := list(filter(target.is_normal, level.PARAMETERS)):
            run, daily = self._move_level(next(keys), names, run, daily)
        if (
            not run.terms.amounts
            and run.terms.shift is None
            and target.are_free(stretch.PARAMETERS)
        ):
            run, daily = self._move_stretch(next(keys), run, daily)
        if self.draws_effect:
            run, daily = self._move_effect(next(keys), run, daily)
        return run.parameters | self._as_sites(daily), self.daily.redraw(next(keys), run, daily)

    def _rerun(self, run: Run, moved: Values) -> Run:
        """With the same correlation."""
        return self.target.run(run.parameters | moved, factors=run.memos["factors"])

    def _absorb_shift(self, before: Run, run: Run) -> Run:
        """The site effect gives way to a change in the shift's mean, which it would else pin."""
        design, change = run.terms.design, run.terms.shift - before.terms.shift  # type: ignore[operator]
        assert design.lasting is not None
        at_sites = jnp.broadcast_to(change, (design.days, design.sites)).mean(0)
        modes = run["lasting_modes"] - at_sites @ design.lasting.patterns
        return self._rerun(run, {"lasting_modes": modes})

    def _move_level(
        self, key: Array, names: list[str], run: Run, daily: Values
    ) -> tuple[Run, Values]:
        now, unravel = ravel_pytree({name: run[name] for name in names})
        centre, variance = (
            ravel_pytree({name: getattr(run.sites[name]["fn"], moment) for name in names})[0]
            for moment in ("mean", "variance")
        )

        def expected(at: Vector) -> Array:
            there = self._rerun(run, unravel(at))
            return there.law("day_offset").mean if run.terms.amounts else there["day_offset"]

        covariates, read = jax.jacfwd(expected)(now), self.bounds.read
        process, noise = self._noise(run, daily)
        change = level.draw_change(key, process, noise, read, covariates, centre - now, variance)
        rise, unread = covariates @ change, ~(read.any(0) & read.any(1, keepdims=True))
        moved = {"field": daily["field"] + single(rise) * unread}
        if run.terms.amounts:  # an offset keeps its departure from what is expected
            moved["day_offset"] = daily["day_offset"] + rise
        return self._rerun(run, unravel(now + change)), daily | moved

    def _noise(self, run: Run, daily: Values) -> tuple[GaussianField, BySite]:
        whole = self._rerun(run, without(daily, "field"))
        return whole.law("field"), daily["field"] - mean_of(whole)

    def _move_stretch(self, key: Array, run: Run, daily: Values) -> tuple[Run, Values]:
        mean, held = mean_of(run), self.bounds.read.any(1)
        noise = daily["field"] - mean
        growth, values, factor = stretch.move_stretch(key, run, noise, held)
        field = jnp.where(held[:, None], daily["field"], mean) * single(growth)
        return self.target.run(values, factors=(factor,)), {"field": field + ~held[:, None] * noise}

    def _move_effect(self, key: Array, run: Run, daily: Values) -> tuple[Run, Values]:
        """A day with no reading would only hold the effect back, so its field follows instead."""
        effect, read = run.terms.design.lasting, self.bounds.read.any(0)
        assert effect is not None
        process, noise = self._noise(run, daily)
        evidence = Evidence.of(process, effect.patterns, noise, read)
        moved = move_site_effect(key, run, evidence)
        change = effect.patterns @ (moved["lasting_modes"] - run["lasting_modes"])
        following = single(change[self.neighbours.order, None]) * ~read
        return self._rerun(run, moved), daily | {"field": daily["field"] + following}
