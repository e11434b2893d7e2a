"""The Matérn correlation and the analogue weights."""

import numpy as np
from scipy import sparse
from scipy.spatial.distance import squareform
from scipy.special import gamma, kv

from analogue_precip.models.analogues import Links
from analogue_precip.models.matern import JITTER


def correlation(distance: np.ndarray, range_km: float, smoothness: float) -> np.ndarray:
    """The Matérn matrix, evaluating each pair of sites once."""
    x = np.sqrt(2 * smoothness) * squareform(distance, checks=False) / range_km
    matrix = squareform(
        2 ** (1 - smoothness) / gamma(smoothness) * x**smoothness * kv(smoothness, x)
    )
    np.fill_diagonal(matrix, 1 + JITTER)
    return matrix


class AnalogueWeights:
    """W as a function of the bandwidth θ / τ²."""

    def __init__(self, links: Links, library_days: int) -> None:
        real = np.isfinite(links.excess)
        self.day, self.analogue, self.excess = (
            np.asarray(column)[real] for column in (links.day, links.analogue, links.excess)
        )
        self.shape = len(links.nearest), library_days
        self.row_starts = np.searchsorted(self.day, np.arange(self.shape[0] + 1))

    def __call__(self, bandwidth: float) -> sparse.csr_array:
        kernel = np.exp(-self.excess / (2 * bandwidth))
        weights = kernel / np.add.reduceat(kernel, self.row_starts[:-1])[self.day]
        return sparse.csr_array((weights, self.analogue, self.row_starts), self.shape)
