"""The accelerator's path, on CPU devices: chains batched, and spread over the devices."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from analogue_precip.inference.plan import Part
from analogue_precip.models.design import Readings
from analogue_precip.models.occurrence import occurrence

TWO_CPUS = {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "2"}

RUN = """
import pickle, sys
from analogue_precip.inference import sampling

part = pickle.load(sys.stdin.buffer)
schedule = sampling.Schedule(chains=4, warmup=50, seed=0, keep=1, vectorise=True)
start = {"part": sampling.start("part", part, schedule)}
*_, traces = sampling.extend({"part": part}, schedule, start, {"part": 300})
groups = [(device.id, chains) for device, chains in schedule.groups()]
pickle.dump((groups, traces["part"].draws), sys.stdout.buffer)
"""


@pytest.mark.slow
def test_batched_chains_on_two_devices_return_the_prior_when_nothing_was_read(tiny_design):
    design = tiny_design(False)
    nothing = np.zeros((design.days, len(design.distance)), bool)
    part = Part.of(occurrence, design, Readings.of_signs(nothing, nothing))
    output = subprocess.check_output(
        [sys.executable, "-c", RUN],
        input=pickle.dumps(part),
        env=os.environ | TWO_CPUS,
    )
    groups, draws = pickle.loads(output)
    assert groups == [(0, [0, 1]), (1, [2, 3])]
    assert len(np.unique(draws["smoothness"][:, -1])) == 4
    np.testing.assert_allclose(np.quantile(draws["smoothness"], [0.2, 0.8]), [0.4, 1.6], atol=0.15)


PARALLEL = """
import pickle, sys, jax
from numpyro.infer import MCMC
from analogue_precip.inference import hmc_gibbs
from analogue_precip.models.occurrence import occurrence

mcmc = MCMC(hmc_gibbs(occurrence), num_warmup=20, num_samples=10, num_chains=2, progress_bar=False)
mcmc.run(jax.random.key(0), *pickle.load(sys.stdin.buffer), extra_fields=["hmc_state.num_steps"])
nugget = jax.device_get(mcmc.get_samples(True)["nugget"])
pickle.dump((mcmc.chain_method, nugget), sys.stdout.buffer)
"""


@pytest.mark.slow
def test_numpyro_runs_chains_in_parallel_on_two_devices(conditional_design):
    wet = np.random.default_rng(0).random((20, 4)) < 0.5
    output = subprocess.check_output(
        [sys.executable, "-c", PARALLEL],
        input=pickle.dumps((conditional_design(20, 4), Readings.of_signs(wet, wet | True))),
        env=os.environ | TWO_CPUS,
    )
    method, nugget = pickle.loads(output)
    assert method == "parallel" and len(np.unique(nugget)) > 10
