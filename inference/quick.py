"""A quick fit's iterations: the Gibbs steps of a full fit, with plain HMC in place of NUTS.

The loop is in Python, and calls a few small programs. They compile in half the time of one program
that holds it all, which is most of what a small fit costs.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from analogue_precip.inference import compiling, hmc
from analogue_precip.inference.autoregressive.moves import AutoregressiveMoves
from analogue_precip.inference.autoregressive.reparameterisations import Amounts, Laws, Signs
from analogue_precip.inference.gibbs import State
from analogue_precip.inference.plan import Part
from analogue_precip.inference.target import DAILY, without
from analogue_precip.inference.tuning import BLOCK, Adaptation, Matrix, Vector
from analogue_precip.models import full_precision
from analogue_precip.models.design import Values
from analogue_precip.models.randomness import fast_key

_FEW_READINGS = 40_000  # up to which the Gibbs steps take longer to compile than to run

Daily = Signs | Amounts
Sites = tuple[Values, Laws, Values]  # the parameters, what they make of the days, and the days' own


@compiling.once
def _compiled(function: Callable, effort: compiling.Effort = "least") -> Callable:
    return compiling.jit(full_precision()(function), effort, storing=True)


def _daily(part: Part) -> Daily:
    return AutoregressiveMoves(part.target).daily


def _position(part: Part, values: Values, curvature: Matrix) -> Vector:
    return AutoregressiveMoves(part.target).space(values, curvature).position


def _density(
    part: Part, daily: Daily, values: Values, curvature: Matrix, auxiliary: Values, position: Vector
) -> tuple[tuple[Array, Sites], Vector]:
    moves = AutoregressiveMoves(part.target, daily)
    space = moves.space(values, curvature)

    def at(position: Vector) -> tuple[Array, Sites]:
        run, log_prior = moves.at(space, position)
        log_density, of_days = daily.invert(laws := Laws.of(run), auxiliary)
        return log_density + log_prior, ({name: run[name] for name in values}, laws, of_days)

    return jax.value_and_grad(at, has_aux=True)(position)


def _given_field(key: Array, part: Part, daily: Daily, sites: Sites) -> Sites:
    (values, laws, of_days), moves = sites, AutoregressiveMoves(part.target, daily)
    run = part.target.run(values).factored((daily.factor(laws),))
    run, of_days = moves.given_field(fast_key(key), run, of_days)
    return {name: run[name] for name in values}, Laws.of(run), of_days


def _redraw(key: Array, daily: Daily, laws: Laws, of_days: Values) -> Values:
    return daily.redraw(fast_key(key), laws, of_days)


def _point(density: Callable, position: np.ndarray) -> hmc.Point:
    (log_density, sites), slope = density(position)
    return hmc.Point(position, float(log_density), np.asarray(slope), sites)


def advance(
    key: np.ndarray, part: Part, state: State, done: int, warmup: int
) -> tuple[State, tuple[Values, dict[str, Any]]]:
    """A `BLOCK` of iterations of the default family, as `sampling.advance`."""
    density, redraw = _compiled(_density, part.effort), _compiled(_redraw, part.effort)
    is_small = part.readings.lower.size <= _FEW_READINGS
    given_field = _compiled(_given_field, "least" if is_small else part.effort)
    rng, daily, records = np.random.default_rng(key), _compiled(_daily)(part), []
    # As the programs' own results are, or those would have them compiled again.
    values, auxiliary = jax.device_put(
        (without(state.values, *DAILY), state.auxiliary), part.readings.lower.device
    )
    tuning = jax.device_get(state.tunings["field"])
    for iteration in range(done, done + BLOCK):
        adaptation = jax.device_get(_compiled(Adaptation.at)(iteration, warmup))
        at = partial(_point, partial(density, part, daily, values, tuning.curvature, auxiliary))
        here = at(np.asarray(_compiled(_position)(part, values, tuning.curvature)))
        here, tuning, diagnostics = hmc.transition(rng, at, here, tuning, adaptation)
        keys = rng.integers(2**32, size=(2, 2), dtype=np.uint32)
        values, laws, of_days = given_field(keys[0], part, daily, here.result)
        auxiliary = redraw(keys[1], daily, laws, of_days)
        records.append((values, diagnostics._asdict()))
    values = values | _compiled(type(daily).as_sites)(daily, of_days)
    return State(values, auxiliary, {"field": tuning}), jax.tree.map(
        lambda *x: np.stack(x), *records
    )
