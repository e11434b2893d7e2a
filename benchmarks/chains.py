"""Run each sampler for a given CPU time, and measure what it gave."""

from collections.abc import Callable
from dataclasses import dataclass
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from appendix.intensity import IntensitySampler
from appendix.occurrence import OccurrenceSampler
from appendix.walks import Values

from analogue_precip.fitting.convergence import summarise
from analogue_precip.inference import sampling
from analogue_precip.inference.plan import Part
from analogue_precip.inference.relabel import relabel
from analogue_precip.models.occurrence import occurrence

WARMUP = 200
TUNING_SHARE = 0.04
FEWEST_DRAWS = 8
# A chain shorter than this many autocorrelation times cannot see its slowest swings.
TRUSTED_ESS = 50


def parameters_of(part: Part) -> list[str]:
    return list(part.target.plain.parameters)


def cpu_seconds(work: Callable[[], Any]) -> float:
    began = process_time()
    work()
    return process_time() - began


@dataclass(frozen=True)
class Chain:
    """One chain's global parameters after warm-up, and the CPU seconds that they took."""

    draws: Values
    seconds: float
    warmup_seconds: float
    last_state: Values | None = None

    def table(self) -> pd.DataFrame:
        """A column for each scalar, with the mixture's classes in a fixed order."""
        draws = relabel(self.draws, self.draws)
        return pd.DataFrame(
            {
                f"{name}{list(index) or ''}": draws[name][:, *index]
                for name in sorted(draws)
                for index in np.ndindex(draws[name].shape[1:])
            }
        )

    def figures(self) -> dict[str, Any]:
        table = self.table()
        ess = effective_sizes(table)
        return {
            "iterations": len(table),
            "ms_per_iteration": 1000 * self.seconds / len(table),
            "warmup_seconds": self.warmup_seconds,
            "slowest": ess.idxmin(),
            "ess": ess.min(),
            "ess_per_second": ess.min() / self.seconds,
            "ess_is_upper_bound": bool(ess.min() < TRUSTED_ESS),
        }


def effective_sizes(table: pd.DataFrame) -> pd.Series:
    """Bulk ESS of each column. One that never moved is worth a single draw."""
    moving = table.loc[:, table.nunique() > 1]
    chain = xr.Dataset(
        {name: (("chain", "draw"), moving[name].to_numpy()[None]) for name in moving}
    )
    return summarise(chain).ess_bulk.reindex(table.columns, fill_value=1.0)


def rate_by_variogram(slow: Chain, mixed: Chain) -> float:
    """The slowest parameter's effective draws a second, for a chain too short for its own ESS.

    It sets how far the chain moves in a twentieth of its length against the variance that a
    well-mixed chain found. Slower swings than that would lower it.
    """
    table = slow.table()
    lag = max(len(table) // 20, 1)
    correlation = 1 - (table.diff(lag) ** 2).mean() / 2 / mixed.table().var()
    iterations = -2 * lag / np.log(np.clip(correlation.max(), 1e-3, 1 - 1e-4))
    return len(table) / iterations / slow.seconds


def run_package(
    part: Part, seconds: float = np.inf, draws: int = 10**6, warmup: int = WARMUP, seed: int = 0
) -> Chain:
    """Sample until either limit is reached. Call `compile_package` first, to keep that apart."""
    schedule, began = sampling.Schedule(chains=1, warmup=warmup, seed=seed, keep=1), process_time()
    start = {"part": sampling.start("part", part, schedule)}
    *_, warm = start, *sampling.extend({"part": part}, schedule, start, {"part": 0})
    warmed = process_time()
    for traces in sampling.extend({"part": part}, schedule, warm, {"part": draws}):
        trace = traces["part"]
        if process_time() - warmed > seconds:
            break
    return Chain(
        {name: values[0] for name, values in trace.draws.items()},
        process_time() - warmed,
        warmed - began,
        {name: values[0] for name, values in trace.states.values.items()},
    )


def compile_package(part: Part) -> float:
    """CPU seconds by which a first short run outlasts a second."""
    first, second = (cpu_seconds(lambda: run_package(part, draws=1, warmup=0)) for _ in range(2))
    return first - second


def run_appendix(
    part: Part, start: Values, seconds: float = np.inf, draws: int = 10**7, seed: int = 0
) -> Chain:
    """Tune the steps, then sample until either limit is reached.

    `start` is a draw from the posterior, so that this sampler pays for no burn-in.
    """
    # The package integrates the occurrence weights out; they are the appendix's first update.
    start = {
        "basis_weights": np.zeros((part.design.days, part.design.paper.basis.shape[1]))
    } | start
    kind = OccurrenceSampler if part.function is occurrence else IntensitySampler
    sampler, names = kind(part.design, part.readings, start, seed), parameters_of(part)

    def run(share: float) -> tuple[list[Values], float]:
        rows, began = [], process_time()
        while len(rows) < FEWEST_DRAWS or (
            len(rows) < share * draws and process_time() - began < share * seconds
        ):
            sampler.step()
            rows.append({name: sampler.values[name] for name in names})
        return rows, process_time() - began

    _, tuning_seconds = run(TUNING_SHARE)
    sampler.walks.tuning = False
    rows, used = run(1)
    return Chain(
        {name: np.array([row[name] for row in rows]) for name in names}, used, tuning_seconds
    )


def disagreement(first: Chain, second: Chain) -> pd.DataFrame:
    """The gap between two posteriors' centres, and spreads, in Monte Carlo standard errors.

    Both are taken on pooled ranks, so that heavy tails cannot hide a gap.
    """
    ranks = pd.concat([first.table(), second.table()], keys=[0, 1]).rank(pct=True)

    def gap(values: pd.DataFrame) -> pd.Series:
        one, other = values.loc[0], values.loc[1]
        variance = values.var() * (1 / effective_sizes(one) + 1 / effective_sizes(other))
        return (one.mean() - other.mean()) / np.sqrt(variance)

    return pd.DataFrame({"centre": gap(ranks), "spread": gap((ranks - 0.5).abs())})
