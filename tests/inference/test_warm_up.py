"""The coordinates in which the sampler moves, and what it holds back at first."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.infer import Predictive

from analogue_precip.inference.conditional import ConditionalPart
from analogue_precip.inference.coordinates import Unconstrained
from analogue_precip.inference.joint import iteration
from analogue_precip.inference.joint.intensity import IntensityPart
from analogue_precip.inference.kernels.tuning import Adaptation, Tuning
from analogue_precip.inference.sampling import Schedule
from analogue_precip.models.design import Readings
from analogue_precip.models.intensity import intensity
from analogue_precip.models.occurrence import occurrence_readings


@pytest.mark.parametrize(("nugget", "smoothness"), [(1e-6, 0.1), (0.02, 0.8), (0.9, 6.0)])
def test_the_straightened_coordinates_invert_and_have_their_jacobian(
    conditional_design, nugget, smoothness
):
    wet = np.ones((6, 20), bool)
    part = ConditionalPart.unpadded(
        conditional_design(6, 20), occurrence_readings(wet, wet), amounts=False
    )
    values = {"nugget": jnp.asarray(nugget), "smoothness": jnp.asarray(smoothness)}
    space = Unconstrained(part, values, values)
    jax.tree.map(np.testing.assert_allclose, space.constrain(space.position), values)
    slopes = jax.jit(jax.jacfwd(space.constrain))(space.position)
    volume = np.linalg.slogdet(np.stack(list(slopes.values())))[1]
    assert float(space.log_jacobian(space.position)) == pytest.approx(volume)


@pytest.mark.parametrize("warmup", [0, 10, 70, 1000])
def test_nothing_is_tuned_or_held_once_draws_count(warmup):
    schedule = Schedule(chains=1, warmup=warmup, seed=0, keep=1)
    after = schedule.adaptation(schedule.warmup_strides)
    assert not after.rate and not after.early
    assert schedule.adaptation(0).early == (warmup >= 70)


@pytest.mark.slow
def test_the_mixture_is_held_only_early_on(tiny_design):
    design = tiny_design(False, 2)
    drawn = Predictive(intensity, num_samples=1)(jax.random.key(0), design)
    values = {name: x[0] for name, x in drawn.items()}
    part = IntensityPart.of(design, Readings(values["field"], values["field"]))
    size = len(Unconstrained(part, part.nuts_sites(), values).position)
    given = jax.random.key(1), part, values, part.evidence(values), Tuning(8 * jnp.eye(size), -2.0)
    step = jax.jit(lambda early: iteration._step_days(*given, Adaptation(early=early))[0])
    held, free = (step(early)["class_coefficients"] for early in (True, False))
    np.testing.assert_allclose(held, values["class_coefficients"])
    assert (free != held).all()
