"""The step to which the gauges round."""

import numpy as np


def find_step(mm: np.ndarray, wet: np.ndarray) -> float:
    """The usual gap between a gauge's distinct readings, among its lighter half."""
    gaps, weights = [], []
    for readings, own in zip(mm.T, wet.T, strict=True):
        values, counts = np.unique(readings[own].round(6), return_counts=True)
        light = max(int(np.searchsorted(counts.cumsum(), counts.sum() / 2)) + 1, 2)
        gaps.append(np.diff(values[:light]))
        weights.append(np.minimum(counts[:-1], counts[1:])[: light - 1])
    if not len(every := np.concatenate(gaps)):
        return np.inf
    return round(
        float(np.quantile(every, 0.5, weights=np.concatenate(weights), method="inverted_cdf")), 5
    )
