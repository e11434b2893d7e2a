"""Rain at any sites from one posterior sample, by running the model functions in blocks of days.

Fields are drawn in single precision from factors found in double precision.
"""

import math
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from analogue_precip.inference import compiling
from analogue_precip.inference.paper.basis import BasisRegression
from analogue_precip.inference.process import Process
from analogue_precip.inference.target import DAILY, without
from analogue_precip.models import full_precision, site_effect
from analogue_precip.models.field import ByDay
from analogue_precip.models.history import Past
from analogue_precip.models.layout import Layout, Predictors
from analogue_precip.models.margins import MONTHS
from analogue_precip.models.normals import Variogram
from analogue_precip.models.randomness import fast_key
from analogue_precip.models.shares import Shares
from analogue_precip.models.vecchia import Factor

Blocks = Iterator[tuple[slice, np.ndarray]]
Block = tuple  # the arguments of `Layout.on_days`
Drawn = tuple[ByDay, Past | None]  # a field, and what the next block needs of it

_KNOWN = ("field", "label", "day_variance", "day_offset")
_BLOCK_ENTRIES, _YEAR, _FEW_SITES = 2**21, 366, 300


def key_at(*place: int) -> np.ndarray:
    return np.random.SeedSequence(place).generate_state(2)


def call(program: Callable, layout: Layout, *arguments: Any) -> Any:
    """XLA's full effort would only slow the many small inversions of a factor."""
    is_worth = len(layout.heights) > _FEW_SITES and program not in (_factor, _prepare)
    effort: compiling.Effort = "full" if is_worth else "some"
    with compiling.cached():
        return compiling.jit(program, effort)(layout, *arguments)


def _krige_effect(layout: Layout, key: Array, *effect: Array) -> Array:
    geometry = layout.designs[0].neighbours, layout.heights, layout.effect_range_km
    return site_effect.krige_effect(key, *geometry, *effect)


def _factor(layout: Layout, variogram: Variogram) -> Factor:
    return variogram.factor(layout.designs[0].neighbours)


def _krige_normal(_: Layout, key: Array, factor: Factor, at_gauges: Array) -> Array:
    white = jax.random.normal(fast_key(key), (len(factor.neighbours.order), 1))
    return factor.neighbours.by_day(factor.colour_given(white, at_gauges[:, None]))[0]


def residual_drawer(layout: Layout, variogram: Variogram) -> Callable[..., np.ndarray]:
    """From a key and the gauges' own, it draws a normal's departure from its trend at each site."""
    factor = call(_factor, layout, variogram)
    return lambda key, known: np.asarray(call(_krige_normal, layout, key, factor, known))


def _effect_at_sites(key: Any, layout: Layout, values: dict) -> Float[np.ndarray, "site"]:
    """In the default the sites' own margins hold its uncertainty. In the paper's model it does."""
    design = layout.designs[0]
    if design.lasting is None:
        return np.zeros(len(layout.heights))
    effect = at_gauges = np.asarray(design.lasting.vectors) @ np.asarray(values["lasting_modes"])
    if layout.carry is not None and design.paper:
        parameters = np.array([values.get(name, 0.0) for name in site_effect.PARAMETERS])
        effect = np.asarray(call(_krige_effect, layout, key, at_gauges, parameters))
    elif layout.carry is not None:
        effect = jax.device_get(layout.carry).sum(at_gauges)
    return effect - at_gauges.mean()


def _prepare(layout: Layout, keys: tuple, process: Process, block: Block) -> Process:
    return process.prepared(keys, layout.on_days(*block))


@full_precision()
def _krige(layout: Layout, key: Array, process: Process, block: Block, state: tuple) -> Drawn:
    """Any other site is as a gauge that has no readings."""
    (basis_key, key), (known, readings) = jax.random.split(fast_key(key)), state
    at_gauges, design, past = known.pop("field"), layout.on_days(*block), None
    readings = readings.with_unread(design.sites - (gauges := at_gauges.shape[1]))
    if not design.paper:
        observed, past = design.observe(readings)
        design = replace(design, observed=observed)
    if "basis_weights" in (run := process.run(design, readings, **known)).sites:
        regression = BasisRegression.of(run, at_gauges)
        known["basis_weights"] = regression.draw_weights(basis_key, run["basis_variance"])
        run = process.run(design, readings, **known)
    return run.field.draw(key, at_gauges).at[:, :gauges].set(at_gauges), past


@jax.jit
def millimetres(scale: Any, scores: ByDay, wet: Array, month: Array) -> ByDay:
    return jnp.where(wet, jnp.minimum(scale.inverse(scores, month), jnp.finfo(jnp.float32).max), 0)


def rows_in(by_day: Any, rows: np.ndarray) -> Any:
    return jax.tree.map(lambda x: x[rows], by_day)


class Simulation:
    """One posterior sample, drawn on some `days` at the sites of a `layout`.

    `processes` and `states` are of occurrence and intensity. `place` is the seed and the draw's
    number, which fix all but the weather. Each `stream` has weather of its own.
    """

    def __init__(
        self,
        processes: list[Process],
        states: tuple,
        layout: Layout,
        days: Predictors,
        place: tuple[int, int],
        stream: int,
    ) -> None:
        self.layout, self.states, self.days = layout, states, days
        self.place, self.stream, self.processes = place, stream, []
        self.sites, self.gauges = layout.smoother.shape
        everywhere = np.ones((2, self.sites), bool)
        dry = days.at(np.zeros(2, int)), everywhere
        blocks = dry, (*dry, everywhere, np.zeros((2, len(Shares._fields))))
        for part, (process, state) in enumerate(zip(processes, states, strict=True)):
            values = without(state, *DAILY, "offset_residual", "class_probability", "lasting_mean")
            keys = key_at(*place, 5, part), key_at(*place, 6, stream, part)
            bare = replace(process, values=values, effect=layout.heights)
            process = call(_prepare, layout, keys, bare, blocks[part])
            effect = _effect_at_sites(key_at(*place, 0, part), layout, process.values)
            self.processes.append(replace(process, effect=effect))

    def above(self, threshold: Any) -> Self:
        """It rains where occurrence's field passes `threshold`, by month and site."""
        table: Any = np.broadcast_to(threshold, (MONTHS, self.sites)).astype(np.float32)
        other = copy(self)
        other.layout = self.layout._replace(threshold=table)
        return other

    def blocks(self, days: int) -> Iterator[tuple[slice, np.ndarray]]:
        """All have as many rows, so that each program compiles once for a set of sites."""
        in_a_year = math.ceil(_YEAR * self.sites / _BLOCK_ENTRIES)
        size = max(math.ceil(_YEAR / in_a_year), 2)
        for first in range(0, days, size):
            yield slice(first, min(first + size, days)), (first + np.arange(size)).clip(0, days - 1)

    def first_past(self, part: int) -> Past | None:
        design = self.layout.designs[part]
        return None if design.paper else design.lags.past

    def krige(self, scale: Any, readings: list, shares: np.ndarray, wanted: np.ndarray) -> Blocks:
        """The training days at the rows `wanted`, given their gauges."""
        # A day's lags need the two days before it, which are drawn too unless they come first.
        around, own = wanted[:, None] + np.arange(-2, 1), np.tile([0, 0, 1], (len(wanted), 1)) > 0
        needed = (own | (np.diff(wanted, prepend=-3) != 1)[:, None]) & (around >= 0)
        series, shown = around[needed], own[needed]
        follows = self.days.follows[series] & (np.diff(series, prepend=-3) == 1)
        pasts = [self.first_past(part) for part in range(2)]

        def draw(part: int, rows: np.ndarray, wet: Any = None, shares: Any = None) -> ByDay:
            known = {x: self.states[part][x] for x in _KNOWN if x in self.states[part]}
            read = np.isfinite(rows_in(readings[0], series[rows])).any(0)
            present = np.pad(read, [(0, 0), (0, self.sites - self.gauges)])
            predictors = self.days.at(series[rows])._replace(follows=follows[rows])
            block = predictors, present, wet, shares, pasts[part]
            state = rows_in((known, readings[part]), series[rows])
            key, process = key_at(*self.place, 3, rows[0], part), self.processes[part]
            drawn, pasts[part] = call(_krige, self.layout, key, process, block, state)
            return drawn

        done = 0
        for block, rows in self.blocks(len(series)):
            wet = np.asarray(draw(0, rows)) > 0
            scores = draw(1, rows, wet, shares[series[rows]])
            mm = millimetres(scale, scores, wet, self.days.month[series[rows]])
            kept = np.asarray(mm)[np.flatnonzero(shown[block])]
            yield slice(done, done := done + len(kept)), kept
