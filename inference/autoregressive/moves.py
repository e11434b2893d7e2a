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
from analogue_precip.inference.autoregressive.reparameterisations import (
    Amounts,
    Laws,
    Signs,
    mean_of,
)
from analogue_precip.inference.autoregressive.site_effect import Evidence, move_site_effect
from analogue_precip.inference.coordinates import Unconstrained
from analogue_precip.inference.numerics.variates import single
from analogue_precip.inference.nuts import Transitions
from analogue_precip.inference.structure import OF_LEVEL
from analogue_precip.inference.target import DAILY, Run, Target, without
from analogue_precip.inference.tuning import Matrix, Vector
from analogue_precip.models import site_effect
from analogue_precip.models.covariates import indicator
from analogue_precip.models.design import STORM_KM, Design, Readings, Values
from analogue_precip.models.field import GaussianField
from analogue_precip.models.vecchia import BySite

_OF_EFFECT = (*site_effect.PARAMETERS, "lasting_modes")


def _reparameterisation(run: Run) -> Signs | Amounts:
    assert run.field.readings is not None
    neighbours = run.design.neighbours
    bounds = Readings(*(neighbours.by_site(single(x)) for x in run.field.readings))
    return Amounts(neighbours, bounds) if run.is_intensity else Signs(neighbours, bounds)


class AutoregressiveMoves:
    def __init__(self, target: Target, daily: Signs | Amounts | None = None) -> None:
        self.target, self.daily = target, daily or _reparameterisation(target.plain)
        self.neighbours, self.bounds = self.daily.neighbours, self.daily.bounds
        self.draws_effect = target.is_free("lasting_modes") and target.are_free(_OF_EFFECT)

    @staticmethod
    def prepare(design: Design, readings: Readings, is_intensity: bool) -> tuple[None, dict]:
        """On the host: rough values to start from, which are usual in real networks."""
        lower, upper = map(np.asarray, readings)
        read = np.isfinite(lower) | np.isfinite(upper)
        count = read.sum(1)
        if is_intensity:
            usual = np.where(read, upper, 0).sum(1) / np.maximum(count, 1)
            spread = upper[read].var() + 1e-3
        else:
            usual, spread = 0.7 * ndtri((np.isfinite(lower).sum(1) + 0.5) / (count + 1)), 2.0
        covariates = np.asarray(design.given.day).T[count > 0]
        ridge = covariates.T @ covariates + 10 * np.eye(covariates.shape[1])
        coefficients = np.linalg.solve(ridge, covariates.T @ usual[count > 0])
        of_lags = len(design.names.day) - len(coefficients)
        longest_km = np.asarray(design.range_bounds)[1]
        return None, {
            "range_km": STORM_KM if is_intensity else max(longest_km / 2, 3 * STORM_KM),
            "hour_decay": 0.6 if is_intensity else 0.25,
            "smoothness": 1.2 if is_intensity else 0.5,
            "nugget": 0.3 if is_intensity else 0.1,
            "degrees_of_freedom": 12.0,
            "scale": 0.6 * spread,
            "offset_variance": 0.03 * spread,
            "offset_skew": 0.5,
            "offset_spread": 0.7 * indicator("wet_share_probit", design.names.spread),
            "day_coefficients": np.pad(coefficients, (0, of_lags)),
            "analogue_bandwidth": 0.3,
            "lasting_smooth_sd": 0.1,
            "lasting_local_sd": 0.1,
        }

    def space(self, values: Values, curvature: Matrix | None = None) -> Unconstrained:
        drawn = (*DAILY, *_OF_EFFECT) if self.draws_effect else DAILY
        names = [name for name in self.target.plain.latent if name not in drawn]
        return Unconstrained(self.target, names, without(values, *DAILY), curvature)

    def sizes(self, values: Values) -> dict[str, int]:
        return {"field": len(self.space(values).position)}

    def start(self, key: Array, values: Values) -> tuple[Values, Values]:
        plain = self.target.plain
        blank = {name: jnp.ones(plain[name].shape) for name in plain.latent if name in DAILY}
        blank["field"] = single(blank["field"])
        return values | blank, self.daily.start(key)  # a step remakes the blank sites

    def at(self, space: Unconstrained, position: Vector) -> tuple[Run, Array]:
        """The model there, and the log prior density of the position."""
        run, log_jacobian = space.at(position)
        if self.draws_effect and run.field.shift is None:
            return run, run.log_prior() + log_jacobian
        run = self._absorb_shift(self.target.run(space.values), run) if self.draws_effect else run
        return run, run.log_prior("lasting_modes") + log_jacobian

    def step(
        self, key: Array, values: Values, auxiliary: Values, nuts: Transitions
    ) -> tuple[Values, Values]:
        keys, space = jax.random.split(key, 3), self.space(values, nuts.tunings["field"].curvature)

        def log_density(position: Vector) -> Array:
            run, log_prior = self.at(space, position)
            return self.daily.invert(Laws.of(run), auxiliary)[0] + log_prior

        run = self.at(space, nuts("field", keys[0], log_density, space.position))[0].factored()
        run, daily = self.given_field(keys[1], run, self.daily.invert(Laws.of(run), auxiliary)[1])
        auxiliary = self.daily.redraw(keys[2], Laws.of(run), daily)
        return run.parameters | self.daily.as_sites(daily), auxiliary

    def given_field(self, key: Array, run: Run, daily: Values) -> tuple[Run, Values]:
        """The Gibbs steps of the parameters."""
        keys, target = jax.random.split(key, 3), self.target
        if names := list(filter(target.is_normal, OF_LEVEL)):
            run, daily = self._move_level(keys[0], names, run, daily)
        stretches = target.structure.scalable and target.are_free(stretch.PARAMETERS)
        if stretches and not run.is_intensity:
            run, daily = self._move_stretch(keys[1], run, daily)
        if self.draws_effect:
            run, daily = self._move_effect(keys[2], run, daily)
        return run, daily

    def _rerun(self, run: Run, moved: Values) -> Run:
        """With the same correlation."""
        return self.target.run(run.parameters | moved).factored(run.field.factors)

    def _absorb_shift(self, before: Run, run: Run) -> Run:
        """The site effect gives way to a change in the shift's mean, which it would else pin."""
        effect, change = run.design.lasting, run.field.shift - before.field.shift  # type: ignore[operator]
        assert effect is not None
        modes = run["lasting_modes"] - change.mean(0) @ effect.patterns
        return self.target.run(run.parameters | {"lasting_modes": modes})

    def _move_level(
        self, key: Array, names: list[str], run: Run, daily: Values
    ) -> tuple[Run, Values]:
        now, unravel = ravel_pytree({name: run[name] for name in names})
        centre, variance = (
            ravel_pytree({name: getattr(run.sites[name]["fn"], moment) for name in names})[0]
            for moment in ("mean", "variance")
        )

        covariates = jax.jacfwd(lambda at: self._rerun(run, unravel(at)).level)(now)
        (process, noise), read = self._noise(run, daily), self.bounds.read
        change = level.draw_change(key, process, noise, read, covariates, centre - now, variance)
        rise, unread = covariates @ change, ~(read.any(0) & read.any(1, keepdims=True))
        moved = {"field": daily["field"] + jnp.where(unread, single(rise), 0)}
        if run.is_intensity:  # an offset keeps its departure from what is expected
            moved["day_offset"] = daily["day_offset"] + rise
        return self._rerun(run, unravel(now + change)), daily | moved

    def _noise(self, run: Run, daily: Values) -> tuple[GaussianField, BySite]:
        whole = self._rerun(run, without(daily, "field"))
        return whole.field, daily["field"] - mean_of(whole)

    def _move_stretch(self, key: Array, run: Run, daily: Values) -> tuple[Run, Values]:
        mean, held = mean_of(run), self.bounds.read.any(1)
        noise = daily["field"] - mean
        growth, values, factor = stretch.move_stretch(key, self.target, run, noise, held)
        field = jnp.where(
            held[:, None], single(growth) * daily["field"], single(growth) * mean + noise
        )
        return self.target.run(values).factored((factor,)), {"field": field}

    def _move_effect(self, key: Array, run: Run, daily: Values) -> tuple[Run, Values]:
        """A day with no reading would only hold the effect back, so its field follows instead."""
        effect, read = run.design.lasting, self.bounds.read.any(0)
        assert effect is not None
        process, noise = self._noise(run, daily)
        evidence = Evidence.of(process, effect.patterns, noise, read)
        moved = move_site_effect(key, run, evidence)
        change = effect.patterns @ (moved["lasting_modes"] - run["lasting_modes"])
        following = jnp.where(read, 0, single(change[self.neighbours.order, None]))
        return self._rerun(run, moved), daily | {"field": daily["field"] + following}
