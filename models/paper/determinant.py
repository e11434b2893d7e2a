"""log|I - λW(θ)|, tabulated once, in time and memory that grow linearly with the days.

An LU factor of this graph fills in to nearly day x day. We use the series -Σ λᵏ tr(Wᵏ) / k, which
converges slowly only through W's largest eigenvalues. Those are found by subspace iteration and
summed in closed form; the traces of what is left come from fixed random probes.
"""

import jax.numpy as jnp
import numpy as np
import scipy.sparse
from jax.typing import ArrayLike
from jaxtyping import Array, Float
from numpy.polynomial import chebyshev

from analogue_precip.models.analogues import Links

MAX_STRENGTH = 0.999
BANDWIDTHS = (0.05, 2.0)

_STRENGTH_NODES, _BANDWIDTH_NODES = 24, 10
_SUBSPACE, _PROBES, _POWERS = 96, 96, 24
_LOG_SLACK = np.log1p(-MAX_STRENGTH)
_LOG_NARROWEST, _LOG_SPAN = np.log(BANDWIDTHS[0]), np.log(BANDWIDTHS[1] / BANDWIDTHS[0])


def _log_determinants(weights: scipy.sparse.csr_array, strengths: np.ndarray) -> np.ndarray:
    days, rng = weights.shape[0], np.random.default_rng(0)
    basis = rng.standard_normal((days, min(days, _SUBSPACE)))
    basis[:, 0] = 1  # rows sum to one, so this eigenvector is known
    for _ in range(6):
        for _ in range(4):
            basis = weights @ basis
        basis = np.linalg.qr(basis)[0]
    leading = np.linalg.eigvals(basis.T @ (weights @ basis))
    leading /= np.maximum(np.abs(leading), 1)

    probes = rng.choice([-1.0, 1.0], (days, _PROBES)) / np.sqrt(_PROBES)
    vectors = moved = np.hstack([basis, probes - basis @ (basis.T @ probes)])
    powers, traces = np.arange(1, _POWERS + 1), np.empty(_POWERS)
    for power in powers:
        moved = weights @ moved
        traces[power - 1] = np.vdot(vectors, moved)
    traces[:2] = 0, weights.multiply(weights.T).sum()  # the noisiest two are known exactly
    rest = traces - (leading ** powers[:, None]).sum(1).real
    closed_form = np.log(np.abs(1 - strengths[:, None] * leading)).sum(1)
    return closed_form - strengths[:, None] ** powers @ (rest / powers)


def tabulate(links: Links) -> Float[Array, "strength bandwidth"]:
    """Chebyshev coefficients of the log determinant in log(1 - λ) and log θ."""
    across, along = chebyshev.chebpts1(_STRENGTH_NODES), chebyshev.chebpts1(_BANDWIDTH_NODES)
    strengths = -np.expm1(_LOG_SLACK * (across + 1) / 2)
    shape, place = (len(links.nearest),) * 2, (np.asarray(links.day), np.asarray(links.analogue))
    columns = [
        _log_determinants(
            scipy.sparse.csr_array((np.asarray(links.weights(bandwidth)), place), shape), strengths
        )
        for bandwidth in np.exp(_LOG_NARROWEST + _LOG_SPAN * (along + 1) / 2)
    ]
    by_bandwidth = chebyshev.chebfit(along, np.array(columns), _BANDWIDTH_NODES - 1)
    return jnp.asarray(chebyshev.chebfit(across, by_bandwidth.T, _STRENGTH_NODES - 1))


def log_determinant(
    table: Float[Array, "strength bandwidth"], strength: ArrayLike, bandwidth: ArrayLike
) -> Float[Array, ""]:
    def polynomials(share: Array, count: int) -> Array:
        angle = jnp.arccos(jnp.clip(2 * share - 1, -1 + 1e-12, 1 - 1e-12))
        return jnp.cos(jnp.arange(count) * angle)

    across = polynomials(jnp.log1p(jnp.negative(strength)) / _LOG_SLACK, _STRENGTH_NODES)
    along = polynomials((jnp.log(bandwidth) - _LOG_NARROWEST) / _LOG_SPAN, _BANDWIDTH_NODES)
    return across @ table @ along
