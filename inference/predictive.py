"""Rain at any sites from one posterior sample, by running the model functions in blocks of days.

Fields are drawn in single precision from factors found in double precision.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from analogue_precip.inference import compiling
from analogue_precip.inference.paper.basis import BasisRegression
from analogue_precip.inference.target import DAILY, Run, without
from analogue_precip.models import full_precision, site_effect
from analogue_precip.models.analogues import Links
from analogue_precip.models.autoregressive.lags import Past
from analogue_precip.models.autoregressive.shares import Shares, shares_around
from analogue_precip.models.covariates import Layout, Predictors
from analogue_precip.models.design import Values
from analogue_precip.models.field import ByDay
from analogue_precip.models.normals import Variogram
from analogue_precip.models.vecchia import Factor

Blocks = Iterator[tuple[slice, np.ndarray]]
Days = tuple  # the arguments of `Layout.on_days`
Drawn = tuple[ByDay, Past | None]  # a field, and what the next block needs of it

_KNOWN = ("field", "label", "day_variance", "day_offset")
_BLOCK_ENTRIES, _LONGEST_BLOCK, _FEW_SITES = 2**21, 256, 300


def key_at(*place: int) -> np.ndarray:
    return np.random.SeedSequence(place).generate_state(2)


def _call(program: Callable, layout: Layout, *arguments: Any) -> Any:
    with compiling.cached():
        return compiling.jit(program, hasty=len(layout.heights) <= _FEW_SITES)(layout, *arguments)


def _krige_effect(layout: Layout, key: Array, *effect: Array) -> Array:
    geometry = layout.designs[0].neighbours, layout.heights, layout.effect_range_km
    return site_effect.krige(key, *geometry, *effect)


def _krige_normal(layout: Layout, key: Array, variogram: Variogram, at_gauges: Array) -> Array:
    return variogram.krige(key, layout.designs[0].neighbours, at_gauges)


def residual_at_sites(key: Any, layout: Layout, *residual: Any) -> Float[np.ndarray, "site"]:
    """Draw a normal's departure from its trend, given its variogram and the gauges' own."""
    return np.asarray(_call(_krige_normal, layout, key, *residual))


def effect_at_sites(key: Any, layout: Layout, values: dict) -> Float[np.ndarray, "site"]:
    """Carry a site effect from the gauges to every site.

    Where sites have margins of their own, those hold the uncertainty. Otherwise this does.
    """
    if len(layout.heights) == len(at_gauges := values["lasting_mean"]):
        return at_gauges
    if layout.carry is not None:
        return jax.device_get(layout.carry).sum(at_gauges)
    parameters = np.array([values.get(name, 0.0) for name in site_effect.PARAMETERS])
    return np.asarray(_call(_krige_effect, layout, key, at_gauges, parameters))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Process:
    """One part at given parameters, with what need not be worked out again for each block."""

    function: Callable = field(metadata={"static": True})
    values: Values
    effect: Any  # at the sites
    factors: tuple = ()  # less their neighbours

    def run(self, *arguments: Any, key: Any = None, **values: Any) -> Run:
        memos = {"site_effect": self.effect}
        if self.factors:
            memos["factors"] = tuple(Factor(arguments[0].neighbours, *x) for x in self.factors)
        return Run.of(partial(self.function, *arguments), self.values | values, memos, key)


def _factorise(layout: Layout, process: Process, days: Days) -> Process:
    run = process.run(layout.on_days(*days))
    factors = tuple(factor[1:] for factor in run.memos["factors"])
    return replace(process, values=run.parameters, factors=factors)


def _forecast(layout: Layout, key: Array, process: Process, days: Days, offsets: Any) -> Drawn:
    given = {} if offsets is None else {"day_offset": lambda site: site["fn"].mean + offsets}
    run = process.run(layout.on_days(*days), key=key, **given)
    return run["field"], run.memos.get("past")


@full_precision()
def _krige(layout: Layout, key: Array, process: Process, days: Days, state: tuple) -> Drawn:
    """Any other site is as a gauge that has no readings."""
    (basis_key, key), (known, readings) = jax.random.split(key), state
    at_gauges, design = known.pop("field"), layout.on_days(*days)
    readings = readings.with_unread(design.sites - (gauges := at_gauges.shape[1]))
    if "basis_weights" in (run := process.run(design, readings, **known)).sites:
        regression, variance = BasisRegression.of(run, at_gauges), process.values["basis_variance"]
        known["basis_weights"] = regression.draw_weights(basis_key, variance)
        run = process.run(design, readings, **known)
    drawn = run.law("field").draw(key, at_gauges)
    return drawn.at[:, :gauges].set(at_gauges), run.memos.get("past")


@jax.jit
def _millimetres(scale: Any, scores: ByDay, wet: Array, month: Array) -> ByDay:
    return jnp.where(wet, jnp.minimum(scale.inverse(scores, month), jnp.finfo(jnp.float32).max), 0)


def _rows(by_day: Any, rows: np.ndarray) -> Any:
    return jax.tree.map(lambda x: x[rows], by_day)


class Sample:
    """One posterior sample, ready to be drawn at some sites. Pairs are occurrence and intensity.

    `like` are the predictors of any days, and `place` is the seed and the draw's number.
    """

    def __init__(
        self, functions: tuple, layout: Layout, states: tuple, like: Predictors, *place: int
    ) -> None:
        self.layout, self.states, self.place, self.processes = layout, states, place, []
        self.sites, self.gauges = layout.smoother.shape
        everywhere = np.ones((2, self.sites), bool)
        days = (
            _rows(like, np.zeros(2, int)),
            everywhere,
            everywhere,
            np.zeros((2, len(Shares._fields))),
        )
        for part, (function, state) in enumerate(zip(functions, states, strict=True)):
            values = without(state, *DAILY, "offset_residual", "class", "class_probability")
            bare = Process(function, values, layout.heights)
            process = _call(_factorise, layout, bare, days if part else days[:2])
            if "lasting_mean" in state:
                effect = effect_at_sites(key_at(*place, 0, part), layout, state | process.values)
                process = replace(process, effect=effect - state["lasting_mean"].mean())
            self.processes.append(process)

    def call(self, functions: tuple) -> None:
        """Other model functions from now on, with the same values and correlations."""
        self.processes = [
            replace(x, function=f) for x, f in zip(self.processes, functions, strict=True)
        ]

    def _blocks(self, days: int) -> Iterator[tuple[slice, np.ndarray]]:
        """All have as many rows, so that each program compiles once for a set of sites."""
        size = int(np.clip(_BLOCK_ENTRIES // self.sites, 2, _LONGEST_BLOCK))
        for first in range(0, days, size):
            yield slice(first, min(first + size, days)), (first + np.arange(size)).clip(0, days - 1)

    def _draw(self, program: Callable, part: int, use: tuple, *arguments: Any) -> Drawn:
        key = key_at(*self.place, *use, part)
        return _call(program, self.layout, key, self.processes[part], *arguments)

    def _offsets(self, part: int, stream: int, *days: Any) -> Any:
        family, key = self.layout.designs[part].family, key_at(*self.place, 1, stream, part)
        residual = {"offset_residual": self.states[part].get("offset_residual")}
        values = self.processes[part].values | residual
        return jax.device_get(family.forecast_offsets(key, values, *days))

    def _series(self, part: int, days: Predictors, links: Links | None, stream: int) -> Callable:
        """Draws one block of a part's field after another."""
        offsets = self._offsets(part, stream, links, days.follows)
        past = self.layout.designs[part].family.first_past

        def draw(rows: np.ndarray, wet: Any = None, shares: Any = None) -> ByDay:
            nonlocal past
            predictors, own = _rows((days, offsets), rows)
            given = predictors, np.ones((len(rows), self.sites), bool), wet, shares, past
            drawn, past = self._draw(_forecast, part, (2, stream, rows[0]), given, own)
            return drawn

        return draw

    def occurrence(self, days: Predictors, links: Links | None, stream: int) -> Blocks:
        """The field alone, which `forecast` clips."""
        draw = self._series(0, days, links, stream)
        for block, rows in self._blocks(len(days.follows)):
            yield block, np.asarray(draw(rows))[: block.stop - block.start]

    def forecast(self, scale: Any, days: Predictors, links: Links | None, stream: int) -> Blocks:
        """New days, by `scale.inverse`."""
        blocks = list(self._blocks(len(days.follows)))
        occurrence, intensity = (self._series(part, days, links, stream) for part in range(2))
        # Amounts depend on tomorrow's occurrence, which is therefore drawn a block ahead.
        before = unknown = np.ones((len(blocks[0][1]), self.sites), bool)
        wets = chain((np.asarray(occurrence(rows)) > 0 for _, rows in blocks), [unknown])
        follows = np.pad(days.follows, (1, len(unknown)))
        late = days.calendar and days.calendar.lateness
        for (block, rows), (wet, ahead) in zip(blocks, pairwise(wets), strict=True):
            seen = np.vstack([x[:, : self.gauges] for x in (before[-1:], wet, ahead[:1])])
            own = follows[block.start :][: len(seen)], _rows(late, np.pad(rows, 1, "edge"))
            shares, before = shares_around(seen, np.ones_like(seen), *own)[1:-1], wet
            mm = _millimetres(scale, intensity(rows, wet, shares), wet, days.month[rows])
            yield block, np.asarray(mm)[: block.stop - block.start]

    def krige(
        self, scale: Any, days: Predictors, readings: list, shares: np.ndarray, wanted: np.ndarray
    ) -> Blocks:
        """The training days at the rows `wanted`, given their gauges."""
        # A day's lags need the two days before it, which are drawn too unless they come first.
        around, own = wanted[:, None] + np.arange(-2, 1), np.tile([0, 0, 1], (len(wanted), 1)) > 0
        needed = (own | (np.diff(wanted, prepend=-3) != 1)[:, None]) & (around >= 0)
        series, shown = around[needed], own[needed]
        follows = days.follows[series] & (np.diff(series, prepend=-3) == 1)
        pasts = [design.family.first_past for design in self.layout.designs]

        def draw(part: int, rows: np.ndarray, wet: Any = None, shares: Any = None) -> ByDay:
            known = {x: self.states[part][x] for x in _KNOWN if x in self.states[part]}
            read = np.isfinite(_rows(readings[0], series[rows])).any(0)
            present = np.pad(read, [(0, 0), (0, self.sites - self.gauges)])
            predictors = _rows(days, series[rows])._replace(follows=follows[rows])
            given, use = (predictors, present, wet, shares, pasts[part]), (3, rows[0])
            state = _rows((known, readings[part]), series[rows])
            drawn, pasts[part] = self._draw(_krige, part, use, given, state)
            return drawn

        done = 0
        for block, rows in self._blocks(len(series)):
            wet = np.asarray(draw(0, rows)) > 0
            scores = draw(1, rows, wet, shares[series[rows]])
            mm = _millimetres(scale, scores, wet, days.month[series[rows]])
            kept = np.asarray(mm)[np.flatnonzero(shown[block])]
            yield slice(done, done := done + len(kept)), kept
