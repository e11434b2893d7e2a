"""Gaussian algebra on each day's wet gauges, with the dry ones integrated out.

That takes a Cholesky factor for every day and class. We factor the smaller of two blocks, the wet
block of the covariance or the dry block of the precision, and batch days of like size.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from analogue_precip.inference.numerics import stacks
from analogue_precip.inference.numerics.gaussian import invert, times_by_class
from analogue_precip.inference.numerics.variates import single
from analogue_precip.models.vecchia import IN_BOUNDS

_SIZES = (0.12, 0.35, 0.68, 1.0)  # of half the network
_FEW_GAUGES = 20
_BATCH_ENTRIES = 2**16  # a batch's blocks stay in the processor's cache


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Bucket:
    """Days whose blocks are padded to one size. Site number `sites` and up is padding."""

    days: Int[Array, "batch day"]
    sites: Int[Array, "batch day block"]
    dry: bool = field(metadata={"static": True})


class WetBlocks(NamedTuple):
    wet: Bool[Array, "day site"]
    buckets: tuple[Bucket, ...]
    place: Int[Array, "day"]  # among the buckets' days


class Classes(NamedTuple):
    covariances: Float[Array, "class site site"]
    precisions: Float[Array, "class site site"]
    log_dets: Float[Array, "class"]

    @classmethod
    def of(cls, covariances: Float[Array, "class site site"]) -> Self:
        return cls(covariances, *jax.lax.map(invert, covariances))


def plan_blocks(wet: Bool[np.ndarray, "day site"]) -> WetBlocks:
    sites = wet.shape[1]
    small = sites <= _FEW_GAUGES
    dry = (2 * wet.sum(1) > sites) & (not small)
    members = wet != dry[:, None]
    listed = np.sort(np.where(members, np.arange(sites), sites))
    rungs = np.array([sites] if small else np.ceil(np.multiply(_SIZES, sites // 2)), int)
    sizes = rungs[np.searchsorted(rungs, members.sum(1))]
    buckets, place, filled = [], np.empty(len(wet), int), 0
    for use_dry, size in sorted(set(zip(dry, sizes, strict=True))):
        days = np.flatnonzero((dry == use_dry) & (sizes == size))
        size = size if members[days].any() else 1
        batch = 2 ** int(np.log2(np.clip(_BATCH_ENTRIES // size**2, 1, 32)))
        padding = (0, -len(days) % batch)
        blocks = np.pad(listed[days, :size], [padding, (0, 0)], constant_values=sites)
        place[days], filled = filled + np.arange(len(days)), filled + len(blocks)
        batches = np.pad(days, padding).reshape(-1, batch), blocks.reshape(-1, batch, size)
        buckets.append(Bucket(jnp.int32(batches[0]), jnp.int32(batches[1]), bool(use_dry)))
    return WetBlocks(jnp.asarray(wet), tuple(buckets), jnp.asarray(place))


def _scan_days(blocks: WetBlocks, visit: Callable, carry: Any = None) -> tuple[Any, Any]:
    """`jax.lax.scan` over all batches, with the results put back in the days' order."""
    results = []
    for bucket in blocks.buckets:
        carry, result = jax.lax.scan(visit, carry, bucket)
        results.append(jax.tree.map(lambda x: jax.lax.collapse(x, 0, 2), result))
    return carry, jax.tree.map(lambda *parts: jnp.concatenate(parts)[blocks.place], *results)


def _flat_places(label: Int[Array, "..."], sites: Int[Array, "... block"], count: int) -> Array:
    """Where blocks lie in a flattened stack of matrices, each with one site of padding."""
    rows, columns = sites[..., :, None], sites[..., None, :]
    return (label[..., None, None] * (count + 1) + rows) * (count + 1) + columns


def _log_dets(factors: Array) -> Array:
    return 2 * jnp.log(jnp.diagonal(factors, axis1=-2, axis2=-1)).sum(-1)


def _factor(matrices: Array, label: Array, sites: Array) -> Array:
    """The Cholesky factors of the blocks at `sites`, with the identity as padding."""
    count, padded = matrices.shape[-1], jnp.pad(matrices, [(0, 0), (0, 1), (0, 1)]).ravel()
    block = padded.at[_flat_places(label, sites, count)].get(**IN_BOUNDS)
    block += (sites[..., None] == count) * jnp.eye(sites.shape[-1])
    return stacks.cholesky(block)


def _at_sites(values: Float[Array, "... site"], sites: Int[Array, "... block"]) -> Array:
    return jnp.take_along_axis(values, sites, -1, mode="fill", fill_value=0)


def wet_products(
    blocks: WetBlocks, classes: Classes, columns: Float[Array, "day column site"]
) -> tuple[Float[Array, "day class column column"], Float[Array, "day class"]]:
    """x' C⁻¹ y for each pair of columns, and log|C|, where C is a class's wet block."""
    columns = jnp.where(blocks.wet[:, None], columns, 0)
    labels = jnp.arange(len(classes.log_dets), dtype=jnp.int32)

    def products(_: None, batch: Bucket) -> tuple[None, tuple]:
        vectors, sites = columns[batch.days][:, None], batch.sites[:, None]
        factors = _factor(classes.precisions if batch.dry else classes.covariances, labels, sites)

        def whitened_products(vectors: Array) -> Array:
            white = stacks.solve_lower(factors, _at_sites(vectors, sites[:, :, None]).mT)
            return (white[..., :, None] * white[..., None, :]).sum(-3)

        if not batch.dry:
            return None, (whitened_products(vectors), _log_dets(factors))
        pulled = jnp.stack([vectors[:, 0] @ matrix for matrix in classes.precisions], 1)
        whole = (pulled[:, :, :, None] * vectors[:, :, None]).sum(-1)
        return None, (whole - whitened_products(pulled), _log_dets(factors) + classes.log_dets)

    return _scan_days(blocks, products)[1]


def _solve_blocks(
    batch: Bucket, classes: Classes, label: Int[Array, "day"], known: Float[Array, "day site"]
) -> tuple[Float[Array, "day block block"], Float[Array, "day site"]]:
    """The factors, and C⁻¹ `known` from wet blocks or its kriged field from dry ones."""
    factors = _factor(classes.precisions if batch.dry else classes.covariances, label, batch.sites)
    right = times_by_class(classes.precisions, label, known) if batch.dry else known
    white = stacks.solve_lower(factors, _at_sites(right, batch.sites)[..., None])
    solved = stacks.solve_lower(factors, white, trans=1)[..., 0]
    rows = jnp.arange(len(known))[:, None]
    solved = jnp.zeros_like(known).at[rows, batch.sites].set(solved, mode="drop")
    return factors, known - solved if batch.dry else solved


def krige_dry(
    blocks: WetBlocks, classes: Classes, label: Int[Array, "day"], values: Float[Array, "day site"]
) -> Float[Array, "day site"]:
    """A zero-mean field's expectation at every gauge, given its `values` at the wet ones."""
    values = jnp.where(blocks.wet, values, 0)

    def expectations(_: None, batch: Bucket) -> tuple[None, Array]:
        own = label[batch.days]
        solved = _solve_blocks(batch, classes, own, values[batch.days])[1]
        return None, solved if batch.dry else times_by_class(classes.covariances, own, solved)

    return _scan_days(blocks, expectations)[1]


@jax.custom_vjp
def wet_distances(
    blocks: WetBlocks,
    covariances: Float[Array, "class site site"],
    label: Int[Array, "day"],
    residual: Float[Array, "day site"],
) -> tuple[Float[Array, "day"], Float[Array, ""]]:
    """Each day's squared Mahalanobis distance, and the sum of the days' log determinants.

    The gradient is in single precision: it only shapes proposals.
    """
    return _distances_forward(blocks, covariances, label, residual)[0]


def _distances_forward(
    blocks: WetBlocks, covariances: Array, label: Array, residual: Array
) -> tuple[tuple, tuple]:
    classes, count = Classes.of(covariances), covariances.shape[-1]
    residual = jnp.where(blocks.wet, residual, 0)

    def solve(inverses: Array, batch: Bucket) -> tuple[Array, tuple]:
        own = label[batch.days]
        factors, solved = _solve_blocks(batch, classes, own, residual[batch.days])
        roots = stacks.solve_lower(single(factors), single(jnp.eye(factors.shape[-1])))
        places = _flat_places(batch.dry * len(covariances) + own, batch.sites, count)
        places = jax.lax.optimization_barrier(places)
        inverses = inverses.at[places].add(roots.mT @ roots, **IN_BOUNDS)
        if batch.dry:
            solved = times_by_class(classes.precisions, own, solved)
        return inverses, (solved, _log_dets(factors), jnp.full(len(own), batch.dry))

    sums = jnp.zeros((2, len(covariances), count + 1, count + 1), jnp.float32)
    inverses, (solved, log_dets, dry) = _scan_days(blocks, solve, sums.ravel())
    sums = inverses.reshape(sums.shape)[..., :-1, :-1].astype(float)
    of_wet, of_dry = jax.lax.optimization_barrier(sums)  # a product of mixed precision is slow
    dry_days, precisions = dry @ jax.nn.one_hot(label, len(covariances)), classes.precisions
    log_det = log_dets.sum() + dry_days @ classes.log_dets
    slope = of_wet + dry_days[:, None, None] * precisions - precisions @ of_dry @ precisions
    return ((residual * solved).sum(1), log_det), (slope, label, solved)


def _distances_backward(saved: tuple, cotangents: tuple) -> tuple[None, Array, None, Array]:
    (slope, label, solved), (by_day, by_log_det) = saved, cotangents
    weighted = by_day[:, None] * solved
    columns = jax.lax.optimization_barrier(single(weighted).T)  # a transposed operand is slower
    rows = jax.lax.optimization_barrier(single(solved))
    scatters = [jnp.where(label == k, columns, 0) @ rows for k in range(len(slope))]
    return None, by_log_det * slope - jnp.stack(scatters), None, 2 * weighted


wet_distances.defvjp(_distances_forward, _distances_backward)
