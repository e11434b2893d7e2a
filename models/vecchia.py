"""A correlation matrix's factor, at a cost that grows in proportion to the sites.

The sites are put in order. The *head* of the order has a Cholesky factor. Each site of the *tail*
is regressed on a few earlier ones (Vecchia, 1988). Either may be empty.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float, Int
from scipy.spatial.distance import cdist

from analogue_precip.models import devices

BySite = Float[Array, "site day"]  # sites in their order, so that a site's days lie side by side

# Checking each index would keep XLA from copying whole rows, which is thirty times as fast.
IN_BOUNDS: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}

MOST_IN_PRODUCT, _MOST_IF_ACCELERATED = 200, 4096  # sites

_BATCH, _MOST_AT_ONCE = 64, 2**20  # sites whose regressions fit a cache; entries of all groups


def suits_product(sites: int) -> bool:
    """Whether one dense product beats a loop over the sites."""
    return sites <= (_MOST_IF_ACCELERATED if devices.is_accelerated() else MOST_IN_PRODUCT)


def rows_of(values: Array, index: Any) -> Array:
    return jnp.asarray(values).at[index].get(**IN_BOUNDS)


class Neighbours(NamedTuple):
    """A tail site's group is its neighbours, then itself, each named by its rank in `order`."""

    xy: Float[Array, "site 2"]
    order: Int[Array, "site"]
    rank: Int[Array, "site"]
    groups: Int[Array, "tail group"]
    real: Bool[Array, "tail group"]  # the first sites have too few before them
    citations: Int[Array, "citation"]  # places in the flattened `groups`, sorted by who is there
    first_citation: Int[Array, "site+1"]
    waves: Int[Array, "wave width"] | None  # for an accelerator: see `_waves`

    @property
    def head(self) -> int:
        return len(self.order) - len(self.groups)

    def by_site(self, values: Float[Array, "day site"]) -> BySite:
        return rows_of(jax.lax.optimization_barrier(values).T, self.order)

    def by_day(self, values: BySite) -> Float[Array, "day site"]:
        return rows_of(values, self.rank).T

    def gathered(self, by_member: Float[Array, "tail group"]) -> Float[Array, "site"]:
        """Each site's sum over the groups that cite it. A scatter would be a kernel an entry."""
        running = jnp.pad(rows_of(by_member.ravel(), self.citations).cumsum(), (1, 0))
        return jnp.diff(rows_of(running, self.first_citation))


def maximin_order(
    xy: Float[np.ndarray, "site 2"], leading: int = 0, most: int | None = None
) -> np.ndarray:
    """After the `leading` sites, or the middle one, always the farthest from those taken."""
    order = list(range(leading)) or [int(cdist(xy, xy).sum(1).argmin())]
    gap = np.full(len(xy), np.inf)
    for rank in range(most or len(xy)):
        if rank == len(order):
            order.append(int(gap.argmax()))
        np.minimum(gap, cdist(xy[order[rank], None], xy)[0], out=gap)
        gap[order[rank]] = -1
    return np.array(order)


def _waves(groups: np.ndarray, head: int) -> np.ndarray:
    """Tail sites that cite earlier waves alone, and so can be visited together. Short waves repeat
    some of their sites."""
    depth = np.full(head + len(groups), -1)
    for group in groups:
        depth[group[-1]] = depth[group].max() + 1
    waves = [np.flatnonzero(depth[head:] == number) for number in range(depth.max() + 1)]
    width = max(map(len, waves))
    return np.array([np.resize(wave, width) for wave in waves], np.int32)


def find_neighbours(
    xy: Float[np.ndarray, "site 2"],
    order: np.ndarray,
    head: int = 0,
    near: int = 15,
    wide: int = 0,
) -> Neighbours:
    """The `near` nearest earlier sites, and the `wide` nearest of the coarse first tenth of them.

    Under a nugget, near sites do not screen off far ones; the wide ones keep area means right.
    """
    sites, ordered = len(xy), xy[order]
    groups = np.repeat(np.arange(head, sites)[:, None], near + wide + 1, 1)
    for group, rank in zip(groups, range(head, sites), strict=True):
        gaps = cdist(ordered[rank, None], ordered[:rank])[0]
        nearest = gaps.argpartition(near)[:near] if rank > near else np.arange(rank)
        group[: len(nearest)], gaps[nearest] = nearest, np.inf
        if wide:
            group[near:-1] = gaps[: rank // 10].argpartition(wide)[:wide]
    real = (groups < groups[:, -1:]) | (np.arange(near + wide + 1) == near + wide)
    cited = np.where(real, groups, sites).ravel()
    citations = cited.argsort(kind="stable")
    first = np.searchsorted(cited[citations], np.arange(sites + 1))
    ranks = [x.astype(np.int32) for x in (order, order.argsort(), groups, citations, first)]
    waves = _waves(groups, head) if devices.is_accelerated() and len(groups) else None
    return Neighbours(*jax.device_put((xy, *ranks[:3], real, *ranks[3:], waves)))


class Factor(NamedTuple):
    """A tail site's value is `weights` times its neighbours', plus `sd` times a standard normal."""

    neighbours: Neighbours
    weights: Float[Array, "tail neighbour"]
    sd: Float[Array, "tail 1"]
    head: Float[Array, "head head"] | None = None

    @property
    def rows(self) -> Float[Array, "tail group"]:
        """What each member of a site's group adds to its innovation."""
        return jnp.pad(-self.weights, [(0, 0), (0, 1)], constant_values=1) / self.sd

    @property
    def log_determinant(self) -> Array:
        of_head = 0 if self.head is None else jnp.log(jnp.diag(self.head)).sum()
        return of_head + jnp.log(self.sd).sum()

    @property
    def dense_weights(self) -> Float[Array, "tail site"]:
        cited = self.neighbours.groups[:, :-1, None] == jnp.arange(len(self.neighbours.order))
        return jnp.where(cited, self.weights[..., None], 0).sum(1)

    def pull(self, site: Array, values: BySite) -> Float[Array, "day"]:
        """What its neighbours expect of one site of the tail."""
        cited = rows_of(values, rows_of(self.neighbours.groups, site)[:-1])
        return jnp.tensordot(rows_of(self.weights, site).astype(values.dtype), cited, 1)

    def _pulls(self, values: BySite) -> BySite:
        if suits_product(len(values)):
            return self.dense_weights.astype(values.dtype) @ values
        return jax.lax.map(lambda site: self.pull(site, values), jnp.arange(len(self.sd)))

    def whiten_first(self, values: BySite) -> BySite:
        """The innovations of some first sites of the head, which owe nothing to later ones."""
        assert self.head is not None
        corner = self.head[: len(values), : len(values)]
        return solve_triangular(corner, values, lower=True).astype(values.dtype)

    def whiten(self, values: BySite) -> BySite:
        head = self.neighbours.head
        parts = [self.whiten_first(values[:head])] if head else []
        if len(self.sd):
            parts.append((values[head:] - self._pulls(values)) / self.sd.astype(values.dtype))
        return jnp.concatenate(parts)

    def colour_given(self, white: BySite, known: BySite) -> BySite:
        """Kriging: the first sites of the head have the `known` values."""
        return self.colour(white.at[: len(known)].set(self.whiten_first(known)))

    def colour(self, white: BySite) -> BySite:
        """The inverse of `whiten`."""
        head = self.neighbours.head
        parts = [] if self.head is None else [self.head.astype(white.dtype) @ white[:head]]
        values = jnp.concatenate([*parts, self.sd.astype(white.dtype) * white[head:]])

        def add_pull(site: Array, values: BySite) -> BySite:
            return values.at[head + site].add(self.pull(site, values))

        def add_pulls(done: BySite, wave: Array) -> tuple[BySite, None]:
            pulled = rows_of(values, head + wave) + jax.vmap(self.pull, (0, None))(wave, done)
            return done.at[head + wave].set(pulled, **IN_BOUNDS), None

        if self.neighbours.waves is not None:
            return jax.lax.scan(add_pulls, values, self.neighbours.waves)[0]
        return jax.lax.fori_loop(0, len(self.sd), add_pull, values) if len(self.sd) else values


def _invert_each(matrices: Float[Array, "site n n"]) -> Float[Array, "site n n"]:
    """Gauss-Jordan elimination of all at once: they are too small to be worth a call each."""
    axis = jnp.arange(matrices.shape[-1])

    def eliminate(pivot: Array, matrices: Array) -> Array:
        here = axis == pivot
        row = matrices[:, pivot]
        size = row[:, pivot][:, None]
        scaled = jnp.where(here, -1, row) / size
        rest = jnp.where(here[:, None] | here, 0, matrices)
        return rest - jnp.where(here, -1, row)[:, :, None] * scaled[:, None]

    return -jax.lax.fori_loop(0, len(axis), eliminate, matrices)


@jax.jit
def _regress_last(local: Float[Array, "site n n"], real: Array) -> tuple[Array, Array]:
    local = jnp.where(real[:, :, None] & real[:, None], local, jnp.eye(real.shape[1]))
    among, towards = local[:, :-1, :-1], local[:, -1, :-1]
    # One step of refinement from the solution has its slopes, at no further solve.
    inverse = _invert_each(jax.lax.stop_gradient(among))
    solved = (inverse * jax.lax.stop_gradient(towards)[:, None]).sum(-1)
    shortfall = towards - (among * solved[:, None]).sum(-1)
    variance = local[:, -1, -1] - ((towards + shortfall) * solved).sum(-1)
    return solved + (inverse * shortfall[:, None]).sum(-1), jnp.sqrt(variance)[:, None]


def _regress_on_all(neighbours: Neighbours, matrix: Float[Array, "site site"]) -> Factor:
    """Where a group has room for every earlier site, one Cholesky factor has all the weights."""
    cited = neighbours.real[..., None] & (neighbours.groups[..., None] == jnp.arange(len(matrix)))
    root = jnp.linalg.cholesky(matrix)
    sd = jnp.diagonal(root)[:, None]
    dense = -sd * solve_triangular(root, jnp.eye(len(matrix)), lower=True)
    return Factor(neighbours, jnp.where(cited[:, :-1], dense[:, None], 0).sum(2), sd)


def factorise(neighbours: Neighbours, among: Callable[[Int[Array, "... n"]], Array]) -> Factor:
    """`among` gives the correlation matrix of each group of sites."""
    members, (tail, size) = rows_of(neighbours.order, neighbours.groups), neighbours.groups.shape
    head = None
    if neighbours.head:
        matrix = among(neighbours.order[: neighbours.head])
        head = jnp.linalg.cholesky(matrix, symmetrize_input=False)
    if not tail:
        return Factor(neighbours, jnp.zeros((0, size - 1)), jnp.zeros((0, 1)), head)
    if head is None and tail <= size:
        return _regress_on_all(neighbours, among(neighbours.order))
    if tail * size**2 <= _MOST_AT_ONCE or suits_product(tail):
        weights, sd = _regress_last(among(members), neighbours.real)
        return Factor(neighbours, weights, sd, head)
    rows = jnp.arange(tail + -tail % _BATCH).clip(max=tail - 1).reshape(-1, _BATCH)
    batches = jax.lax.map(lambda x: _regress_last(among(members[x]), neighbours.real[x]), rows)
    weights, sd = (x.reshape(rows.size, -1)[:tail] for x in batches)
    return Factor(neighbours, weights, sd, head)
