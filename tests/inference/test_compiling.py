"""What the compiled code asks of a device, and where it is kept."""

import os
import re
import subprocess
import sys

import jax
import numpy as np
import pytest

from analogue_precip.inference import compiling, predictive, sampling
from analogue_precip.models.autoregressive.shares import Shares

OURS_THEN_THEIRS = """
import jax, jax.numpy as jnp
from analogue_precip.inference import compiling

def ours(x):
    return jnp.sin(x)

def theirs(x):
    return jnp.cos(x)

with compiling.cached():
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.jit(ours)(1.0)
assert jax.config.jax_compilation_cache_dir is None
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
jax.jit(theirs)(1.0)
"""


def test_the_cache_holds_no_program_of_the_users(tmp_path):
    environment = {x: v for x, v in os.environ.items() if x != "JAX_COMPILATION_CACHE_DIR"}
    command = [sys.executable, "-c", OURS_THEN_THEIRS]
    subprocess.run(command, env=environment | {"XDG_CACHE_HOME": str(tmp_path)}, check=True)
    assert [file.name.split("-")[0] for file in (tmp_path / "analogue-precip").iterdir()] == [
        "jit_ours"
    ]


def test_the_cache_keeps_its_latest_programs_within_its_bound(tmp_path):
    for age in range(4):
        (tmp_path / f"{age}-cache").write_bytes(bytes(100))
        os.utime(tmp_path / f"{age}-cache", (1000 - age, 0))
    compiling.prune(tmp_path, 250)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["0-cache", "1-cache"]


@pytest.mark.parametrize("name", ["occurrence", "intensity"])
def test_no_single_precision_product_may_be_rounded_further(small_fit, name):
    training, key, number = small_fit.training, predictive.key_at(0), int(name == "intensity")
    part, layout = training.parts(small_fit.functions)[name], training.layout(*np.ones((3, 1)))
    state = jax.eval_shape(sampling.begin, key, part, {}, True)
    sampler = jax.make_jaxpr(sampling.advance)(key, part, state, 0, 0)

    def forecast(everywhere):
        rain = (everywhere, np.zeros((len(everywhere), len(Shares._fields)))) * number
        design = layout.on_days(training.predictors, everywhere, *rain)
        memos = {"site_effect": layout.heights}
        return predictive.Run.of(lambda: part.function(design), {}, memos, key)["field"]

    drawing = jax.make_jaxpr(forecast)(np.ones((len(training.days), len(layout.heights)), bool))
    for program in sampler, drawing:
        products = re.findall(
            r":f32\S* = dot_general\[(.*?)preferred_element_type", str(program), re.DOTALL
        )
        assert products and all("HIGHEST" in product for product in products)
