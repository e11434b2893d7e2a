"""A fit's progress bar: the stage, the diagnostics against their targets, and the time left."""

import time
from types import TracebackType
from typing import Self

import pandas as pd
from tqdm.auto import tqdm

from analogue_precip.study.model import SamplerSettings

_FULLEST = 0.9  # the end is an estimate until it comes
_CAUTION = 1.3


def draws_needed(summary: pd.DataFrame, draws: int, sampler: SamplerSettings) -> int:
    """ESS grows as the draws do, and R-hat's excess over one shrinks as they grow."""
    shortfalls = sampler.ess / summary.ess, (summary.r_hat - 1) / (sampler.r_hat - 1)
    shortfall = max(float(x.fillna(1).max()) for x in shortfalls)
    return int(min(_CAUTION * draws * max(shortfall, 1), sampler.max_samples))


class ProgressBar:
    def __init__(self, shown: bool) -> None:
        layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
        self._bar = tqdm(desc="Reading", total=1.0, disable=not shown, bar_format=layout)
        self._stage, self._diagnostics = "Reading", ""
        self._first: tuple[float, int] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, where: TracebackType | None
    ) -> None:
        if kind is None:
            self._bar.n = 1.0
            self._bar.set_postfix_str(self._diagnostics, refresh=False)
            self.stage("Done")
        self._bar.close()

    def stage(self, name: str) -> None:
        if name != self._stage:
            self._stage = name
            self._bar.set_description_str(name)

    def compiled(self) -> None:
        if self._stage == "Compiling":
            self.stage("Warm-up")

    def diagnose(self, summary: pd.DataFrame, sampler: SamplerSettings) -> None:
        r_hat, ess = summary.r_hat.max(), summary.ess.min()
        self._diagnostics = f"R-hat {r_hat:.3f} (target {sampler.r_hat:g}), "
        self._diagnostics += f"ESS {ess:.0f} (target {sampler.ess:g})"

    def advance(self, done: int, expected: int) -> None:
        """Iterations done, and expected in all. The first round, which compiles, is not timed."""
        self._first = self._first or (time.monotonic(), done)
        notes, (since, before) = [self._diagnostics] * bool(self._diagnostics), self._first
        if done > before:
            left = (time.monotonic() - since) / (done - before) * max(expected - done, 0)
            notes.append(f"about {tqdm.format_interval(left)} left")
        self._bar.n = _FULLEST * min(done / max(expected, 1), 1)
        self._bar.set_postfix_str(", ".join(notes))
