"""Move the analogues' strength and bandwidth, and let the offsets follow.

Held offsets pin those two. Given the evidence, the offsets behave nearly as under a prior of weaker
analogues, the weaker the more the data say. Here they keep their innovations in that prior. The
day coefficients are integrated out, for the offsets' mean trades against the analogues' strength.
"""

import jax
import jax.numpy as jnp
from jax.scipy.sparse.linalg import bicgstab
from jaxtyping import Array

from analogue_precip.inference.coordinates import Unconstrained
from analogue_precip.inference.kernels.walk import walk
from analogue_precip.inference.paper.day_offsets import OffsetEvidence, regress_offsets
from analogue_precip.inference.target import Target
from analogue_precip.inference.tuning import Vector
from analogue_precip.models.design import Values
from analogue_precip.models.paper.offsets import DayOffsets

PARAMETERS = ("analogue_bandwidth", "analogue_strength")

# Logits of the bandwidth and the strength. The longest step crosses between the strength's modes.
_STEP_SIZES = (1.5, 0), (0, 1), (0.7, 0), (1.5, 0.7), (0, 3)
_TOLERANCE = 1e-5


def move_analogues(key: Array, target: Target, values: Values, evidence: OffsetEvidence) -> Values:
    (walk_key, coefficient_key), (precision, shift) = jax.random.split(key), evidence
    space, first = Unconstrained(target, PARAMETERS, values), target.run(values).law("day_offset")
    weakening = 1 / (1 + precision.mean() * first.sd**2)

    def weakened(prior: DayOffsets) -> DayOffsets:
        return prior.but(strength=weakening * prior.strength)

    # The data fix the offsets' trend in the covariates, whatever the analogues' strength.
    covariates = first.design.given.day.T
    information = (covariates.T * precision) @ covariates + jnp.eye(covariates.shape[1])
    centre = covariates @ jnp.linalg.solve(information, shift @ covariates)
    start = values["day_offset"] - centre
    innovations = weakened(first).less_analogues(start)

    def log_density(position: Vector) -> tuple[Array, Values]:
        run, log_jacobian = space.at(position)
        prior, of_coefficients = run.law("day_offset"), run.sites["day_coefficients"]["fn"]
        guide = weakened(prior)
        offset = centre + bicgstab(guide.less_analogues, innovations, start, tol=_TOLERANCE)[0]
        log_marginal, coefficients = regress_offsets(
            coefficient_key, prior, of_coefficients, offset
        )
        log_posterior = evidence.log_likelihood(offset) + log_marginal + run.log_prior()
        moved = run.parameters | {"day_offset": offset, "day_coefficients": coefficients}
        return log_posterior + log_jacobian - guide.log_determinant, moved

    return values | walk(walk_key, log_density, space.position, jnp.array(_STEP_SIZES))
