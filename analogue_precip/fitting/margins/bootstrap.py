"""A Bayesian bootstrap over blocks of days, with all gauges together, since a storm wets many."""

from typing import NamedTuple, Self

import numpy as np
import scipy.sparse

DRAWS = 400
ROUGH_SAMPLES = 41  # enough for a variance


class WetReadings(NamedTuple):
    """One entry for each, and the bootstrap's weights."""

    mm: np.ndarray
    day: np.ndarray
    gauge: np.ndarray
    blocks: np.ndarray  # of every day
    weights: np.ndarray  # (sample, block); those of sample 0 are all one

    @classmethod
    def of(
        cls,
        rng: np.random.Generator,
        mm: np.ndarray,
        wet: np.ndarray,
        blocks: np.ndarray,
        step: float,
    ) -> Self:
        (day, gauge), blocks = np.nonzero(wet), np.unique(blocks, return_inverse=True)[1]
        weights = rng.exponential(size=(1 + DRAWS, blocks.max() + 1))
        weights[0] = 1
        # Spread each reading over the amounts that it stands for, so that none are tied.
        amounts = mm[wet].astype(float)
        amounts += np.minimum(max(step, 1e-3), amounts) * rng.uniform(-0.5, 0.5, len(day))
        return cls(amounts, day, gauge, blocks, weights)

    @property
    def block(self) -> np.ndarray:
        return self.blocks[self.day]

    def totals(self, values: np.ndarray, column: np.ndarray, columns: int) -> np.ndarray:
        """Each sample's weighted sums of `values`, by `column`."""
        shape = self.weights.shape[1], columns
        return self.weights @ scipy.sparse.coo_array((values, (self.block, column)), shape).tocsr()

    def counts(self, column: np.ndarray, columns: int) -> np.ndarray:
        return self.totals(np.ones(len(column)), column, columns)

    def means(self, values: np.ndarray, column: np.ndarray, columns: int) -> np.ndarray:
        return self.totals(values, column, columns) / self.counts(column, columns).clip(1e-9)
