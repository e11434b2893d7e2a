"""Build a field gauge by gauge from its neighbours' pull, and carry slopes back the same way.

JAX's own reverse pass would store every gauge's neighbours. The adjoint is one linear sweep.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from analogue_precip.inference.numerics.variates import single, stored
from analogue_precip.models.vecchia import IN_BOUNDS, Factor, Neighbours, rows_of

Rows = Float[Array, "site *row"]

_FEW_SITES = 32  # among which weighing every site is cheaper than picking out the neighbours
_CHUNK = 8  # early gauges have many dependants and late ones few


class Dependants(NamedTuple):
    """The sites whose groups cite each site, and its entry in each of those."""

    first: Int[Array, "site+1"]
    citing: Int[Array, "citation"]
    entries: Float[Array, "citation"]

    @classmethod
    def of(cls, neighbours: Neighbours, by_member: Float[Array, "site group"]) -> Self:
        citing = neighbours.citations // neighbours.groups.shape[1]
        entries = single(by_member).ravel()[neighbours.citations]
        return cls(neighbours.first_citation, *(jnp.pad(x, (0, _CHUNK)) for x in (citing, entries)))

    def fold(self, site: Array, add: Callable[[Any, Array, Array], Any], total: Any) -> Any:
        """`add(total, citing, entries)` for each chunk of one site's dependants."""
        first, end = rows_of(self.first, site), rows_of(self.first, site + 1)

        def add_chunk(number: Array, total: Any) -> Any:
            places = first + _CHUNK * number + jnp.arange(_CHUNK, dtype=first.dtype)
            entries = jnp.where(places < end, rows_of(self.entries, places), 0)
            return add(total, rows_of(self.citing, places), entries)

        return jax.lax.fori_loop(0, -((first - end) // _CHUNK), add_chunk, total)

    def pull(self, site: Array, values: Rows) -> Array:
        def add(total: Array, citing: Array, entries: Array) -> Array:
            return total + jnp.tensordot(entries, rows_of(values, citing), 1)

        return self.fold(site, add, jnp.zeros_like(values[0]))


def dense_pull(weights: Float[Array, "site site"], site: Array, values: Rows) -> Array:
    return jnp.tensordot(rows_of(weights, site), values, 1)


def visit_each(
    pull: Callable, update: Callable, values: Rows, *rows: Rows, reverse: bool = False
) -> tuple[Rows, Any]:
    """For each site in turn, `values[site], result = update(pull(site, values), *rows[site])`."""

    def visit(values: Rows, turn: tuple) -> tuple[Rows, Any]:
        value, result = update(pull(turn[0], values), *turn[1:])
        return jax.lax.dynamic_update_index_in_dim(values, stored(value), turn[0], 0), result

    turns = jnp.arange(len(values), dtype=jnp.uint32), *rows
    return jax.lax.scan(visit, values, turns, reverse=reverse)


def _visit_waves(
    weights: Float[Array, "site site"], waves: Array, update: Callable, values: Rows, *rows: Rows
) -> tuple[Rows, Any]:
    """As `visit_each`. The results are found afterwards, so that the loop writes one array."""

    def visit(values: Rows, wave: Array) -> tuple[Rows, None]:
        own = (rows_of(x, wave) for x in rows)
        new, _ = jax.vmap(update)(dense_pull(weights, wave, values), *own)
        return values.at[wave].set(new, **IN_BOUNDS), None

    values, _ = jax.lax.scan(visit, values, waves)
    return values, jax.vmap(update)(jnp.tensordot(weights, values, 1), *rows)[1]


def recurse(
    factor: Factor, update: Callable[..., tuple], shape: tuple[int, ...], *rows: Rows
) -> tuple[Rows, Any]:
    """For each site in turn, `value, result = update(pull, *rows[site])`. Gives all of both."""
    blank, few = jnp.zeros(shape, jnp.float32), shape[0] <= _FEW_SITES
    if (waves := factor.neighbours.waves) is not None:
        return _visit_waves(single(factor.dense_weights), waves, update, blank, *rows)
    pull = partial(dense_pull, single(factor.dense_weights)) if few else factor.pull
    return visit_each(pull, update, blank, *rows)


def recurse_back(
    factor: Factor, update: Callable[..., tuple], values: Rows, *rows: Rows
) -> tuple[Float[Array, "site neighbour"], Any]:
    """From the last site to the first, `by_pull, result = update(by_value, *rows[site])`.

    Gives the slopes in the weights, and the results.
    """
    neighbours, few, waves = factor.neighbours, len(values) <= _FEW_SITES, factor.neighbours.waves
    blank = jnp.zeros_like(values)
    if waves is not None:
        weights = single(factor.dense_weights).T
        by_pulls, results = _visit_waves(weights, waves[::-1], update, blank, *rows)
    else:
        dependants = Dependants.of(neighbours, jnp.pad(factor.weights, [(0, 0), (0, 1)]))
        pull = partial(dense_pull, single(factor.dense_weights).T) if few else dependants.pull
        by_pulls, results = visit_each(pull, update, blank, *rows, reverse=True)

    cited = neighbours.groups[:, :-1]
    by_pulls, values = (x.reshape(len(x), -1) for x in (by_pulls, values))
    if few or waves is not None:
        by_weight = jnp.take_along_axis(by_pulls @ values.T, cited, 1)
    else:
        by_weight = jax.lax.map(lambda x: rows_of(values, x[0]) @ x[1], (cited, by_pulls))
    return (neighbours.real[:, :-1] * by_weight).astype(factor.weights.dtype), results
