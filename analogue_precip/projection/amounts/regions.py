"""Overlapping regions, within which rain is pooled and between which factors are blended."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_SPACING_KM = 60.0  # a region is twice as wide, which is about a climate model's cell
_MOST_ACROSS = 20
_MOST_SURVEYED = 400
_SURROUNDINGS_KM = 100.0  # between the places whose heaviest rain is pooled
_SURROUNDINGS_ACROSS = 12
_REACH = 3  # of the pooling, in those steps


@dataclass(frozen=True)
class Regions:
    """Each site's four `nodes` of a square lattice and its bilinear `weights`, as (corner, site).

    Rain is counted only at the `surveyed` sites, which are spread over every region.
    """

    nodes: NDArray[np.int64]
    weights: NDArray[np.float32]
    surveyed: NDArray[np.int64]

    def pooling(self) -> NDArray[np.float64]:
        """Weights (region, surveyed site) that sum to one for each region."""
        shares = np.zeros((self.nodes.max() + 1, len(self.surveyed)))
        shares[self.nodes[:, self.surveyed], range(len(self.surveyed))] = self.weights[
            :, self.surveyed
        ]
        return shares / shares.sum(axis=1, keepdims=True)

    def central(self) -> NDArray[np.int64]:
        """The site nearest each region's node."""
        return self.surveyed[self.pooling().argmax(axis=1)]


def find_regions(xy: NDArray) -> Regions:
    """For sites in km on a plane."""
    spacing = max(_SPACING_KM, np.ptp(xy, axis=0).max() / _MOST_ACROSS)
    cell, within = np.divmod(xy / spacing, 1)
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, None]
    _, nodes = np.unique((cell + corners).reshape(-1, 2), axis=0, return_inverse=True)
    nodes = nodes.reshape(len(corners), -1)
    weights = np.where(corners, within, 1 - within).prod(axis=-1).clip(min=1e-6)

    heaviest_first = np.argsort(-weights.ravel())
    _, first = np.unique(nodes.ravel()[heaviest_first], return_index=True)
    even = np.linspace(0, len(xy) - 1, _MOST_SURVEYED).round().astype(int)
    surveyed = np.union1d(even, heaviest_first[first] % len(xy))
    return Regions(nodes, weights.astype(np.float32), surveyed)


def surroundings(xy: NDArray) -> tuple[NDArray, NDArray]:
    """A lattice about places in km, and weights (place, node) that fade with distance."""
    spacing = max(_SURROUNDINGS_KM, np.ptp(xy, axis=0).max() / _SURROUNDINGS_ACROSS)
    first, last = np.floor(xy.min(axis=0) / spacing), np.ceil(xy.max(axis=0) / spacing)
    axes = (np.arange(a - _REACH, b + _REACH) for a, b in zip(first, last, strict=True))
    nodes = spacing * np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    weights = (1 - np.square(xy[:, None] - nodes).sum(axis=-1) / (_REACH * spacing) ** 2).clip(
        min=0
    )
    used = weights.any(axis=0)
    return nodes[used], weights[:, used]
