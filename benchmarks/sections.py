"""The sections of the benchmark. Each prints its table and returns its figures."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import growth
import pandas as pd
import predictive
import problems
from chains import compile_package, disagreement, rate_by_variogram, run_appendix, run_package
from plain_nuts import run_nuts

Figures = dict[str, Any]

# CPU seconds of sampling, for each part. An ESS from a few hundred iterations is mostly noise.
PACKAGE_SECONDS = {"occurrence": 120, "intensity": 450}
APPENDIX_SECONDS = {"occurrence": 1200, "intensity": 2400}
GROWTH_SECONDS = 4
SMALL_SECONDS = {"package": 8, "appendix": 30, "nuts": 12}
NUTS_WARMUP, PREDICTIVE_DRAWS = 150, 200
MORE_GAUGES = (500, 1500)
AGREEMENT_LIMIT = 4.0  # standard errors, over about fifty comparisons


def _show(title: str, table: pd.DataFrame | pd.Series) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.4g}'.format)}", flush=True)


@dataclass
class Benchmark:
    gauge_count: int
    day_count: int
    study: Path | None
    effort: float  # multiplies every sampling time

    @cached_property
    def problem(self) -> problems.Problem:
        if self.study:
            return problems.from_study(self.study)
        return problems.synthetic(self.gauge_count, self.day_count)

    def samplers(self) -> Figures:
        """The slowest global parameter's effective draws per CPU second, beside the appendix's."""
        rain = self.problem.training.gauges
        wet_share = float((rain > 0).sum() / rain.count())
        figures = {"days": rain.shape[0], "gauges": rain.shape[1], "wet_share": wet_share}
        for name, part in self.problem.parts.items():
            compile_seconds = compile_package(part)
            package = run_package(part, self.effort * PACKAGE_SECONDS[name])
            appendix = run_appendix(part, package.last_state, self.effort * APPENDIX_SECONDS[name])
            ours, theirs = package.figures(), appendix.figures()
            speedup = ours["ess_per_second"] / theirs["ess_per_second"]
            _show(
                f"{name}: {speedup:.3g} times the appendix's rate; "
                f"{compile_seconds:.0f} s to compile",
                pd.DataFrame([ours, theirs], ["package", "appendix"]),
            )
            figures |= {
                f"{name}_speedup": speedup,
                f"{name}_speedup_by_variogram": ours["ess_per_second"]
                / rate_by_variogram(appendix, package),
                f"{name}_speedup_is_lower_bound": theirs["ess_is_upper_bound"]
                and not ours["ess_is_upper_bound"],
                f"{name}_compile_seconds": compile_seconds,
                name: {"package": ours, "appendix": theirs},
            }
        return figures

    def predict(self) -> Figures:
        """One predictive series beside NumPy's, and beside the lower of the two floors."""
        costs = predictive.measure(self.problem, max(round(self.effort * PREDICTIVE_DRAWS), 2))
        _show("prediction: CPU time of one draw of every day", pd.Series(costs))
        floor = min(costs["numpy_floor_ms"], costs["jax_floor_ms"])
        return {
            "predict_over_floor": costs["package_ms"] / floor,
            "predict_speedup": costs["numpy_ms"] / costs["package_ms"],
            "predict": costs,
        }

    def small(self) -> Figures:
        """All three samplers, at a size where they converge, and whether they agree."""
        problem = problems.synthetic(problems.EASY_GAUGES, problems.EASY_DAYS, problems.EASY)
        seconds = {name: self.effort * time for name, time in SMALL_SECONDS.items()}
        figures, gaps = {}, []
        for name, part in problem.parts.items():
            compile_package(part)
            package = run_package(part, seconds["package"])
            others = {
                "appendix": run_appendix(part, package.last_state, seconds["appendix"]),
                "nuts": run_nuts(part, package.last_state, seconds["nuts"], NUTS_WARMUP),
            }
            rows = {"package": package.figures()}
            for sampler, chain in others.items():
                gap = disagreement(package, chain).abs().max(axis=None, skipna=False)
                rows[sampler] = chain.figures() | {"largest_gap_in_mcse": gap}
            _show(
                f"{name}, {problems.EASY_GAUGES} gauges by {problems.EASY_DAYS} days",
                pd.DataFrame(list(rows.values()), list(rows)),
            )
            figures[f"small_{name}"] = rows
            figures[f"{name}_speedup_over_nuts"] = (
                rows["package"]["ess_per_second"] / rows["nuts"]["ess_per_second"]
            )
            gaps.append(rows["appendix"]["largest_gap_in_mcse"])
        return figures | {"posteriors_agree": all(gap < AGREEMENT_LIMIT for gap in gaps)}

    def days(self) -> Figures:
        """Ten times the days, on synthetic data."""
        short, long = self._sizes([(self.gauge_count, times * self.day_count) for times in (1, 10)])
        above_imports = [size["peak_mb"] - size["imports_mb"] for size in (short, long)]
        return {
            "time_growth_10x_days": long["iteration_ms"] / short["iteration_ms"],
            "memory_growth_10x_days": above_imports[1] / above_imports[0],
            "buffer_growth_10x_days": long["buffers_mb"] / short["buffers_mb"],
            "peak_mb": short["peak_mb"],
            "by_days": [short, long],
        }

    def gauges(self) -> Figures:
        """Larger networks, on synthetic data."""
        return {"by_gauges": self._sizes([(count, self.day_count) for count in MORE_GAUGES])}

    def _sizes(self, sizes: list[tuple[int, int]]) -> list[Figures]:
        rows = [growth.measure_apart(*size, self.effort * GROWTH_SECONDS) for size in sizes]
        _show("one iteration of one chain", pd.DataFrame(rows))
        return rows
