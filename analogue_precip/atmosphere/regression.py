"""Kernel ridge regression of rain on the atmosphere, and the distance that it teaches.

The kernel decays with distance, so far from every training day the regression returns to the
climate instead of extrapolating. It rests on a bounded number of landmark days, so its cost grows
linearly with the days.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.linalg import cho_factor, cho_solve

Points = Float[np.ndarray, "day feature"]
Targets = Float[np.ndarray, "day target"]

PENALTIES = (0.1, 0.3, 1.0, 3.0)

_LANDMARKS, _CHUNK, _GUIDING_MODES = 1000, 1024, 8
_DECAY = 0.87  # per unit distance, for points of total variance one


def _chunks(count: int) -> list[slice]:
    return [slice(first, first + _CHUNK) for first in range(0, count, _CHUNK)]


def squared_distances(points: Points, others: Points) -> np.ndarray:
    return np.maximum((points**2).sum(1)[:, None] + (others**2).sum(1) - 2 * points @ others.T, 0)


def _kernel(points: Points, landmarks: Points) -> np.ndarray:
    """Matérn's, of smoothness 3/2."""
    distance = _DECAY * np.sqrt(squared_distances(points, landmarks))
    return (1 + distance) * np.exp(-distance)


class Regression(NamedTuple):
    landmarks: Float[np.ndarray, "landmark feature"]
    coefficients: Float[np.ndarray, "landmark target"]

    def __call__(self, points: Points) -> Targets:
        kernels = (_kernel(points[rows], self.landmarks) for rows in _chunks(len(points)))
        return np.vstack([kernel @ self.coefficients for kernel in kernels])


def regress(points: Points, targets: Targets, penalties: Sequence[float]) -> list[Regression]:
    """One regression for each penalty."""
    count = min(len(points), _LANDMARKS)
    landmarks = points[np.linspace(0, len(points) - 1, count).astype(int)]
    gram, moments = np.zeros((count, count)), np.zeros((count, targets.shape[1]))
    for rows in _chunks(len(points)):
        kernel = _kernel(points[rows], landmarks)
        gram += kernel.T @ kernel
        moments += kernel.T @ targets[rows]
    roughness = _kernel(landmarks, landmarks) + 1e-5 * np.eye(count)
    return [
        Regression(landmarks, cho_solve(cho_factor(gram + penalty * roughness), moments))
        for penalty in penalties
    ]


def learn_metric(points: Points, targets: Targets) -> Float[np.ndarray, "feature feature"]:
    """A linear map that stretches the directions along which the rain changes most.

    It is the fourth root of the mean outer product of a first regression's gradients.
    """
    modes = np.linalg.eigh(targets.T @ targets)[1][:, -_GUIDING_MODES:]
    ((landmarks, coefficients),) = regress(points, targets @ modes, [PENALTIES[1]])
    falloff = np.exp(-_DECAY * np.sqrt(squared_distances(landmarks, landmarks)))
    outer = 1e-12 * np.eye(points.shape[1])
    for column in coefficients.T[..., None]:
        gradients = falloff @ (column * landmarks) - (falloff @ column) * landmarks
        outer += gradients.T @ gradients
    sizes, axes = np.linalg.eigh(outer)
    metric = axes * np.maximum(sizes, 0) ** 0.25
    return metric / np.sqrt((points @ metric).var(0).sum())
