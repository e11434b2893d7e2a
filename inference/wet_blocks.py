"""Gaussian algebra on each day's wet gauges, with the dry ones integrated out.

That takes a Cholesky factor for every day and class. We factor the smaller of two blocks, the wet
block of the covariance or the dry block of the precision, and batch days of like size.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve, solve_triangular
from jaxtyping import Array, Bool, Float, Int

from analogue_precip.inference.gaussian import invert, mahalanobis, times_by_class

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
    sparse_days: Int[Array, "sparse"]  # with so few wet gauges that even gradients are cheap
    sparse_sites: Int[Array, "sparse block"]
    dense_days: Int[Array, "dense"]


class Classes(NamedTuple):
    covariances: Float[Array, "class site site"]
    precisions: Float[Array, "class site site"]
    log_dets: Float[Array, "class"]


def _listed(members: Bool[np.ndarray, "... site"], size: int) -> Int[Array, "... block"]:
    sites = members.shape[-1]
    return jnp.int32(np.sort(np.where(members, np.arange(sites), sites))[..., :size])


def plan_blocks(wet: Bool[np.ndarray, "day site"]) -> WetBlocks:
    sites = wet.shape[1]
    small = sites <= _FEW_GAUGES
    dry = (2 * wet.sum(1) > sites) & (not small)
    members = wet != dry[:, None]
    sizes = [sites] if small else np.ceil(np.multiply(_SIZES, sites // 2)).astype(int)
    rung, buckets = np.searchsorted(sizes, members.sum(1)), []
    for use_dry, size in sorted(set(zip(dry, np.take(sizes, rung), strict=True))):
        days = np.flatnonzero((dry == use_dry) & (np.take(sizes, rung) == size))
        batch = np.clip(_BATCH_ENTRIES // size**2, 1, 32)
        batches = np.pad(days, (0, -len(days) % batch), "edge").reshape(-1, batch)
        buckets.append(Bucket(jnp.int32(batches), _listed(members[batches], size), bool(use_dry)))
    sparse = wet.sum(1) <= _FEW_GAUGES
    return WetBlocks(
        jnp.asarray(wet),
        tuple(buckets),
        jnp.int32(np.flatnonzero(sparse)),
        _listed(wet[sparse], _FEW_GAUGES),
        jnp.int32(np.flatnonzero(~sparse)),
    )


def _map_days(blocks: WetBlocks, batch_function: Callable[[Bucket], Any]) -> Any:
    results = [jax.lax.map(batch_function, bucket) for bucket in blocks.buckets]
    days = jnp.concatenate([bucket.days.ravel() for bucket in blocks.buckets])
    place = jnp.zeros(len(blocks.wet), int).at[days].max(jnp.arange(len(days)))
    return jax.tree.map(
        lambda *parts: jnp.concatenate([jax.lax.collapse(part, 0, 2) for part in parts])[place],
        *results,
    )


def _blocks_at(matrices: Array, label: Int[Array, "..."], sites: Int[Array, "... block"]) -> Array:
    """The blocks at `sites`, with the identity as padding."""
    count = matrices.shape[-1]
    rows, columns = sites[..., :, None], sites[..., None, :]
    flat = (label[..., None, None] * (count + 1) + rows) * (count + 1) + columns
    padded = jnp.pad(matrices, [(0, 0), (0, 1), (0, 1)]).ravel()
    block = padded.at[flat].get(mode="promise_in_bounds", wrap_negative_indices=False)
    return block + (rows == count) * jnp.eye(sites.shape[-1])


def _factor(matrices: Array, label: Array, sites: Array) -> Array:
    # LAPACK is column-major: the transpose of a symmetric block spares XLA a reordering.
    return jnp.linalg.cholesky(_blocks_at(matrices, label, sites).mT, symmetrize_input=False)


def _at_sites(values: Float[Array, "... site"], sites: Int[Array, "... block"]) -> Array:
    return jnp.take_along_axis(values, sites, -1, mode="fill", fill_value=0)


def wet_products(
    blocks: WetBlocks, classes: Classes, columns: Float[Array, "day column site"]
) -> tuple[Float[Array, "day class column column"], Float[Array, "day class"]]:
    """x' C⁻¹ y for each pair of columns, and log|C|, where C is a class's wet block."""
    columns = jnp.where(blocks.wet[:, None], columns, 0)
    labels = jnp.arange(len(classes.log_dets), dtype=jnp.int32)

    def batch_products(batch: Bucket) -> tuple[Array, Array]:
        vectors, sites = columns[batch.days][:, None], batch.sites[:, None]
        factors = _factor(classes.precisions if batch.dry else classes.covariances, labels, sites)
        log_dets = 2 * jnp.log(jnp.diagonal(factors, axis1=-2, axis2=-1)).sum(-1)

        def whitened_products(vectors: Array) -> Array:
            chosen = _at_sites(vectors, sites[:, :, None]).mT
            chosen = jnp.broadcast_to(chosen, (*factors.shape[:-1], chosen.shape[-1]))
            white = solve_triangular(factors, chosen, lower=True)
            return (white[..., :, None] * white[..., None, :]).sum(-3)

        if not batch.dry:
            return whitened_products(vectors), log_dets
        pulled = jnp.stack([vectors[:, 0] @ matrix for matrix in classes.precisions], 1)
        whole = (pulled[:, :, :, None] * vectors[:, :, None]).sum(-1)
        return whole - whitened_products(pulled), log_dets + classes.log_dets

    return _map_days(blocks, batch_products)


def krige_dry(
    blocks: WetBlocks, classes: Classes, label: Int[Array, "day"], values: Float[Array, "day site"]
) -> Float[Array, "day site"]:
    """A zero-mean field's expectation at every gauge, given its `values` at the wet ones."""
    values = jnp.where(blocks.wet, values, 0)

    def batch_expectations(batch: Bucket) -> Array:
        known, labels = values[batch.days], label[batch.days]
        factors = _factor(
            classes.precisions if batch.dry else classes.covariances, labels, batch.sites
        )
        right = times_by_class(classes.precisions, labels, known) if batch.dry else known
        solved = cho_solve((factors, True), _at_sites(right, batch.sites)[..., None])[..., 0]
        rows = jnp.arange(len(known))[:, None]
        solved = jnp.zeros_like(known).at[rows, batch.sites].set(solved, mode="drop")
        return known - solved if batch.dry else times_by_class(classes.covariances, labels, solved)

    return _map_days(blocks, batch_expectations)


@jax.custom_vjp
def _block_mahalanobis(blocks: Array, rows: Array) -> tuple[Array, Array]:
    return _block_forward(blocks, rows)[0]


def _block_forward(blocks: Array, rows: Array) -> tuple[tuple, tuple]:
    precisions, log_dets = jax.vmap(invert)(blocks)
    solved = (precisions * rows[:, None]).sum(-1)
    return ((rows * solved).sum(1), log_dets), (precisions, solved)


def _block_backward(saved: tuple, cotangents: tuple) -> tuple[Array, Array]:
    (precisions, solved), (by_row, by_log_det) = saved, cotangents
    weighted = by_row[:, None] * solved
    scatters = weighted[..., None] * solved[:, None]
    return by_log_det[:, None, None] * precisions - scatters, 2 * weighted


_block_mahalanobis.defvjp(_block_forward, _block_backward)


def day_distances(
    blocks: WetBlocks,
    covariances: Float[Array, "class site site"],
    label: Int[Array, "day"],
    residual: Float[Array, "day site"],
) -> tuple[Float[Array, "day"], Float[Array, "day"], Int[Array, "day"]]:
    """Squared distance, log determinant and count: of wet gauges on sparse days, else of all.

    Values imputed at dry gauges would drown out the few readings of a sparse day.
    """
    sparse, dense, sites = blocks.sparse_days, blocks.dense_days, blocks.sparse_sites
    parts = []
    if len(sparse):
        own = _blocks_at(covariances, label[sparse], sites), _at_sites(residual[sparse], sites)
        parts.append((*_block_mahalanobis(*own), blocks.wet[sparse].sum(1)))
    if len(dense):
        distances, log_dets = mahalanobis(covariances, label[dense], residual[dense])
        parts.append((distances, log_dets[label[dense]], jnp.full(len(dense), residual.shape[1])))
    place = jnp.argsort(jnp.concatenate([sparse, dense]))
    return jax.tree.map(lambda *pieces: jnp.concatenate(pieces)[place], *parts)
