"""Matérn-correlated noise at any number of sites.

The sites are put in order, and each is drawn given earlier ones. The *head* of the order is drawn
exactly, by a Cholesky factor. Each site of the *tail* is drawn given only a few earlier
neighbours (Vecchia's approximation), which costs the same for every site. Few sites have no tail.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from analogue_precip.models.matern import JITTER, matern

EXACT_SITES = 1_000
_HEAD_SITES = 500
_NEAR_NEIGHBOURS = 20
_WIDE_NEIGHBOURS = 12
_NEIGHBOURS = _NEAR_NEIGHBOURS + _WIDE_NEIGHBOURS
_TAIL_BATCH = 512  # bounds the memory of planning
_FACTOR_BATCH = 16  # a larger one can hang; see `stacks`


class NoisePlan(NamedTuple):
    """What depends on the sites alone. Pairs point into `distances`, as a grid repeats them."""

    order: Int[Array, "site"]
    rank: Int[Array, "site"]
    neighbours: Int[Array, "tail neighbour"]
    distances: Float[Array, "distinct"]
    head_pairs: Int[Array, "head head"]
    tail_pairs: Int[Array, "tail neighbour+1 neighbour+1"]


class NoiseFactor(NamedTuple):
    """The head's Cholesky factor, and each tail site's regression on its neighbours."""

    head: Float[Array, "head head"]
    weights: Float[Array, "tail neighbour"]
    spread: Float[Array, "tail"]


def plan_noise(
    xy_km: Float[np.ndarray, "site 2"], leading: int = 0, *, exact_sites: int = EXACT_SITES
) -> NoisePlan:
    """Order the sites. The first `leading` keep their places and are drawn exactly."""
    points = np.asarray(xy_km, float) @ np.array([1, 1j])
    if len(points) <= exact_sites:
        order, neighbours = np.arange(len(points)), np.empty((0, _NEIGHBOURS), int)
    else:
        head = min(max(leading, _HEAD_SITES), len(points))
        order, neighbours = _spread_out(points, leading, head)
    points, head = points[order], len(points) - len(neighbours)

    groups = np.column_stack([neighbours, np.arange(head, len(points))])
    batches = np.array_split(points[groups], len(groups) // _TAIL_BATCH + 1)
    blocks = [points[:head], *batches]
    distances = np.unique(np.concatenate([np.unique(_between(block)) for block in blocks]))
    head_pairs, *tail_pairs = (
        np.searchsorted(distances, _between(block)).astype(np.int32) for block in blocks
    )
    plan = order, np.argsort(order), neighbours, distances, head_pairs, np.concatenate(tail_pairs)
    return NoisePlan(*map(jnp.asarray, plan))


def _between(points: np.ndarray) -> np.ndarray:
    """Distances within each group, rounded so that a grid's equal ones compare equal."""
    return np.abs(points[..., :, None] - points[..., None, :]).round(10)


def _spread_out(points: np.ndarray, leading: int, head: int) -> tuple[np.ndarray, np.ndarray]:
    """Maximin order, and the ranks of each tail site's neighbours.

    Each site is the farthest from those before it, so early sites carry the large scales.
    """
    x, y = points.real.copy(), points.imag.copy()
    order = np.empty(len(points), int)
    neighbours = np.empty((len(points) - head, _NEIGHBOURS), int)
    gap = np.full(len(points), np.inf)
    for rank in range(len(points)):
        site = order[rank] = rank if rank < leading else gap.argmax()
        squared = (x - x[site]) ** 2 + (y - y[site]) ** 2
        if rank >= head:
            neighbours[rank - head] = _choose_neighbours(squared[order[:rank]])
        np.minimum(gap, squared, out=gap)
        gap[site] = -1
    return order, neighbours


def _choose_neighbours(gaps: np.ndarray) -> np.ndarray:
    """The nearest earlier sites, and the nearest of the coarse first tenth of them.

    Under a nugget, near sites do not screen off far ones; the wide ones keep area means right.
    """
    near = gaps.argpartition(_NEAR_NEIGHBOURS)[:_NEAR_NEIGHBOURS]
    gaps[near] = np.inf
    wide = gaps[: len(gaps) // 10].argpartition(_WIDE_NEIGHBOURS)[:_WIDE_NEIGHBOURS]
    return np.concatenate([near, wide])


@jax.jit
def factorise(
    plan: NoisePlan, range_km: ArrayLike, smoothness: ArrayLike, nugget: ArrayLike
) -> NoiseFactor:
    """Factor the correlation (1 - nugget) Matérn + nugget I."""
    correlation = (1 - nugget) * matern(plan.distances, range_km, smoothness)

    def cholesky(pairs: Int[Array, "n n"]) -> Float[Array, "n n"]:
        matrix = correlation[pairs] + (nugget + JITTER) * jnp.eye(len(pairs))
        return jnp.linalg.cholesky(matrix, symmetrize_input=False)

    def regress_last(pairs: Int[Array, "n n"]) -> tuple[Array, Array]:
        lower = cholesky(pairs)
        return solve_triangular(lower[:-1, :-1], lower[-1, :-1], lower=True, trans=1), lower[-1, -1]

    weights, spread = jax.lax.map(regress_last, plan.tail_pairs, batch_size=_FACTOR_BATCH)
    return NoiseFactor(cholesky(plan.head_pairs), weights, spread)


def colour(
    plan: NoisePlan, factor: NoiseFactor, white: Float[Array, "day site"]
) -> Float[Array, "day site"]:
    """Correlate independent standard normals across sites, in the precision that they come in."""
    lower, weights, spread = (part.astype(white.dtype) for part in factor)
    head = len(lower)
    if head == white.shape[1]:  # then the sites keep their order
        return white @ lower.T

    # With sites as rows, a neighbour's days lie side by side in memory.
    field = white.T[plan.order]
    field = jnp.concatenate([lower @ field[:head], spread[:, None] * field[head:]])

    def add_neighbours(site: Array, field: Array) -> Array:
        return field.at[head + site].add(weights[site] @ field[plan.neighbours[site]])

    return jax.lax.fori_loop(0, len(spread), add_neighbours, field)[plan.rank].T
