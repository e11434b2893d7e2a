"""A series of any length from one posterior sample, in blocks of days."""

from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from analogue_precip.inference.predictive import conditional, fields
from analogue_precip.inference.predictive.fields import Layout, Process
from analogue_precip.models.analogues import Links
from analogue_precip.models.conditional.memory import analogue_average
from analogue_precip.models.covariates import Drivers

Blocks = Iterator[tuple[slice, np.ndarray]]

_BLOCK_ENTRIES, _LONGEST_BLOCK, _FIXED_BLOCK = 2**21, 512, 256
_PER_DAY = ("field", "label", "day_variance", "day_offset", "offset_residual", "basis_weights")


def key_at(*place: int) -> np.ndarray:
    return np.random.SeedSequence(place).generate_state(2)


class Sample(NamedTuple):
    """One posterior sample, ready to be drawn at some sites. Pairs are occurrence and intensity."""

    layout: Layout
    states: tuple[dict, ...]
    processes: tuple[Process, ...]
    place: tuple[int, int]  # the seed and the draw's number

    @classmethod
    def of(cls, layout: Layout, states: tuple[dict, ...], seed: int, draw: int) -> Self:
        processes = tuple(
            fields.prepare(
                key_at(seed, draw, 0, number),
                layout,
                {name: values for name, values in state.items() if name not in _PER_DAY},
            )
            for number, state in enumerate(states)
        )
        return cls(layout, states, processes, (seed, draw))

    @property
    def _longest(self) -> int:
        return int(np.clip(_BLOCK_ENTRIES // len(self.layout.heights), 1, _LONGEST_BLOCK))

    def independent_blocks(
        self, use: tuple[int, ...], scale: Any, days: int, *by_day: Any
    ) -> Blocks:
        """`fields.draw_rain`, whose arguments from `drivers` on are `by_day`."""
        size = -(-days // -(-days // self._longest))  # equal blocks compile once
        for first in range(0, days, size):
            rows = np.arange(first, first + size).clip(max=days - 1)
            arguments = jax.tree.map(lambda x, rows=rows: x[rows], by_day)
            key = key_at(*self.place, *use, first)
            rain = np.asarray(fields.draw_rain(key, self.layout, scale, self.processes, *arguments))
            yield slice(first, min(first + size, days)), rain[: days - first]

    def joint_series(
        self, scale: Any, drivers: Drivers, links: Links | None, follows: np.ndarray, stream: int
    ) -> Blocks:
        offsets = tuple(
            np.asarray(
                fields.forecast_offsets(
                    key_at(*self.place, 1, stream, number),
                    process.values | {"offset_residual": state["offset_residual"]},
                    links,
                    follows,
                )
            )
            for number, (state, process) in enumerate(zip(self.states, self.processes, strict=True))
        )
        return self.independent_blocks((2, stream), scale, len(follows), drivers, offsets)

    def conditional_series(
        self,
        residuals: list[np.ndarray],
        scale: Any,
        drivers: Drivers,
        links: Links | None,
        follows: np.ndarray,
        stream: int,
    ) -> Blocks:
        """`residuals` are what the regression left of each training day's level."""
        days, size, layout = len(follows), min(self._longest, _FIXED_BLOCK), self.layout
        (sites, gauges), follows = layout.smoother.shape, np.pad(follows, (0, size))
        drivers = drivers._replace(patterns=np.asarray(drivers.patterns, np.float32))  # type: ignore[arg-type]
        analogues = [
            np.zeros(days)
            if links is None or "analogue_strength" not in state
            else state["analogue_strength"]
            * analogue_average(links, residual, state["analogue_bandwidth"])
            for state, residual in zip(self.states, residuals, strict=True)
        ]

        def block_of(part: int, first: int) -> tuple:
            rows = np.arange(first, first + size).clip(max=days - 1)
            by_day = jax.tree.map(lambda x: x[rows], (drivers, analogues[part]))
            return self.processes[part], *by_day, follows[first : first + size + part]

        def noise_of(part: int, key: Any) -> jax.Array:
            return conditional.draw_noise(key, layout.plan, *self.processes[part].factors, size)

        def wet_blocks() -> Iterator[np.ndarray]:
            past = np.zeros(sites, bool), np.float32(0)
            for first in range(0, days, size):
                noise = noise_of(0, key_at(*self.place, 1, stream, first))
                past, wet = conditional.draw_wet(noise, layout, *block_of(0, first), past)
                yield np.asarray(wet)

        # Amounts depend on tomorrow's occurrence, which is therefore drawn a block ahead.
        before, past = np.zeros((1, sites), bool), np.zeros(sites, np.float32)
        pairs = pairwise(chain(wet_blocks(), [before]))
        for first, (wet, ahead) in zip(range(0, days, size), pairs, strict=True):
            shares = np.vstack([x[:, :gauges] for x in (before[-1:], wet, ahead[:1])]).mean(1)
            key, before = key_at(*self.place, 2, stream, first), wet
            rng, shape = np.random.default_rng(key), self.states[1]["degrees_of_freedom"][0] / 2
            luck = rng.standard_normal(size), rng.standard_gamma(shape, size), noise_of(1, key)
            past, field = conditional.draw_amounts(
                luck, layout, *block_of(1, first), wet, shares, past
            )
            rain = np.asarray(conditional.millimetres(scale, field, wet))
            yield slice(first, min(first + size, days)), rain[: days - first]
