"""Variable-at-a-time random walks that tune their own steps."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit, logit

Values = dict[str, np.ndarray]

BEST_ACCEPTANCE = 0.44  # for a walk in one dimension


class Walks:
    """Each scalar walks on the whole real line, with a step of its own."""

    def __init__(self, priors: dict[str, Any], rng: np.random.Generator) -> None:
        self.priors, self.rng = priors, rng
        self.tuning = True
        self.steps: dict[tuple, float] = defaultdict(lambda: 0.1)
        self.tries: dict[tuple, int] = defaultdict(int)

    def update(
        self,
        values: Values,
        name: str,
        index: tuple[int, ...],
        log_likelihood: Callable[[Values], float],
        current: float,
    ) -> float:
        """Move `values[name][index]` in place. Returns the log likelihood afterwards."""
        key, prior, old = (name, index), self.priors[name], float(values[name][index])
        new, log_jacobian = _move(old, self.steps[key] * self.rng.normal(), *prior.support())
        proposal = values | {name: values[name].copy()}
        proposal[name][index] = new
        try:
            proposed = log_likelihood(proposal)
        except np.linalg.LinAlgError:
            proposed = -np.inf
        log_odds = proposed - current + log_jacobian + np.subtract(*prior.logpdf([new, old]))
        accepted = np.log(self.rng.random()) < log_odds
        if self.tuning:
            self.tries[key] += 1
            self.steps[key] *= np.exp(2 * (accepted - BEST_ACCEPTANCE) / self.tries[key] ** 0.6)
        if accepted:
            values[name] = proposal[name]
        return proposed if accepted else current


def _move(old: float, jump: float, low: float, high: float) -> tuple[float, float]:
    """The value after a jump on the logit, log or plain scale, and the log Jacobian's change."""
    if np.isfinite(high):
        new = low + (high - low) * expit(logit((old - low) / (high - low)) + jump)
        return new, np.log((new - low) * (high - new) / ((old - low) * (high - old)))
    return (old * np.exp(jump), jump) if low == 0 else (old + jump, 0.0)
