"""How global parameters become one real vector."""

from collections.abc import Iterable
from typing import Any

import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array
from numpyro.distributions import biject_to
from numpyro.distributions.transforms import (
    AffineTransform,
    ComposeTransform,
    PowerTransform,
    SigmoidTransform,
    SoftplusTransform,
    Transform,
)

from analogue_precip.inference.kernels.tuning import Vector
from analogue_precip.models.design import Design, Values

_KNEE = 0.02


def _log_with_knee(design: Design, bounds: Iterable) -> Transform:
    """The logarithm up to a knee near the upper bound, sharper the more data there are."""
    low, high = bounds
    sharpness = max((design.days * len(design.distance)) ** 0.5 / 40, 1.0)
    return ComposeTransform(
        [
            AffineTransform(0.0, sharpness),
            SigmoidTransform(),
            PowerTransform(1 / sharpness),
            AffineTransform(low, high - low),
        ]
    )


def _root() -> Transform:
    """The square root, down to a knee near zero. Shares above one are left to be rejected."""
    steps = AffineTransform(0.0, 10.0), SoftplusTransform(), AffineTransform(0.0, 0.02)
    return ComposeTransform([*steps, PowerTransform(2.0)])


def _line_with_knee() -> Transform:
    """The share itself, which turns into its square root below `_KNEE`."""
    steps = AffineTransform(0.0, 2.5), _root(), AffineTransform(_KNEE**2, 2 * _KNEE)
    return ComposeTransform([*steps, PowerTransform(0.5), AffineTransform(-_KNEE, 1.0)])


def _straightening_maps(design: Design) -> dict[str, Transform]:
    """The correlation's parameters trade off along a narrow ridge, which logits would bend."""
    if design.conditional is not None and design.priors.smoothness is None:
        # Neighbours fix the variogram's height and slope, and so a line in the nugget and 1 / ν.
        inverse = ComposeTransform([SoftplusTransform(), PowerTransform(-1.0)])
        return {"nugget": _line_with_knee(), "smoothness": inverse}
    if design.conditional is not None or design.priors.smoothness is None:
        return {"nugget": _root()}
    return {
        "range_km": _log_with_knee(design, design.range_bounds),
        "smoothness": _log_with_knee(design, design.priors.smoothness),
        "nugget": _root(),
    }


class Unconstrained:
    """Some global parameters as one real vector, in the order in which NUTS holds them."""

    def __init__(self, part: Any, names: Iterable[str], values: Values) -> None:
        priors = part.priors()
        self.priors = {name: priors[name] for name in names if name in priors}
        special = _straightening_maps(part.design)
        self.maps = {
            name: special.get(name) or biject_to(prior.support)
            for name, prior in self.priors.items()
        }
        self.by_name = {name: onto.inv(values[name]) for name, onto in self.maps.items()}
        self.position, self.unravel = ravel_pytree(self.by_name)

    def constrain(self, position: Vector) -> Values:
        return {name: self.maps[name](real) for name, real in self.unravel(position).items()}

    def log_prior(self, values: Values) -> Array:
        terms = (prior.log_prob(values[name]) for name, prior in self.priors.items())
        return sum(terms, jnp.zeros(()))

    def log_jacobian(self, position: Vector) -> Array:
        terms = (
            self.maps[name].log_abs_det_jacobian(real, self.maps[name](real))
            for name, real in self.unravel(position).items()
        )
        return sum(map(jnp.sum, terms), jnp.zeros(()))
