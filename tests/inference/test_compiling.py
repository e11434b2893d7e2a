"""What the compiled code asks of a device, and where it is kept."""

import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import numpy as np
import pytest
from numpyro.distributions import Distribution

from analogue_precip.fitting.predictors import as_sites
from analogue_precip.inference import compiling, predictive, sampling
from analogue_precip.inference.process import Process
from analogue_precip.models import devices
from analogue_precip.models.shares import Shares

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


def test_an_unknown_option_of_the_compiler_leaves_the_others(monkeypatch):
    given, jit = [], jax.jit
    monkeypatch.setattr(devices, "is_accelerated", lambda: False)
    monkeypatch.setitem(compiling._CPU_OPTIONS, "xla_no_such_option", 1)
    monkeypatch.setattr(jax, "jit", lambda f, **x: given.append(x) or jit(f, **x))
    assert compiling.jit(lambda: 1, "some")() == 1
    used = given[-1]["compiler_options"]
    assert "xla_no_such_option" not in used and {"xla_disable_hlo_passes"} < used.keys()


def test_an_accelerator_gets_no_option_of_the_cpus_compiler(monkeypatch):
    """A GPU's compiler cannot do without the pass that removes barriers."""
    monkeypatch.setattr(devices, "is_accelerated", lambda: True)
    monkeypatch.setattr(jax, "jit", lambda _, **options: options)
    assert "compiler_options" not in compiling.jit(lambda: 1, "some", storing=True)


def test_chains_that_start_together_share_one_program(monkeypatch):
    monkeypatch.setattr(compiling, "_is_known", lambda *_: time.sleep(0.01))
    with ThreadPoolExecutor(4) as pool:
        programs = pool.map(partial(sampling._over_chains, alone=True), [lambda: 0] * 4)
    assert len(set(programs)) == 1


def test_the_sampler_is_the_same_program_in_every_process(small_fit, monkeypatch):
    """NumPyro takes a distribution's arrays from a set, whose order changes with the process."""
    part, key = small_fit.designer.parts(small_fit.functions)["intensity"], predictive.key_at(0)
    state = jax.eval_shape(sampling.begin, key, part, {}, True)

    def program():
        return str(jax.make_jaxpr(partial(sampling.advance))(key, part, state, 0, 0))

    first, fields = program(), Distribution.gather_pytree_data_fields.__func__
    backwards = classmethod(lambda cls: fields(cls)[::-1])
    monkeypatch.setattr(Distribution, "gather_pytree_data_fields", backwards)
    assert re.sub("0x[0-9a-f]+", "", program()) == re.sub("0x[0-9a-f]+", "", first)


@pytest.mark.parametrize("name", ["occurrence", "intensity"])
def test_no_single_precision_product_may_be_rounded_further(small_fit, name):
    designer, key, number = small_fit.designer, predictive.key_at(0), int(name == "intensity")
    part = designer.parts(small_fit.functions)[name]
    layout = designer.layout(designer.sites(as_sites(small_fit.stations.isel(station=[-1]))))
    state = jax.eval_shape(sampling.begin, key, part, {}, True)
    sampler = jax.make_jaxpr(sampling.advance)(key, part, state, 0, 0)

    def forecast(everywhere):
        rain = (everywhere, np.zeros((len(everywhere), len(Shares._fields)))) * number
        design = layout.on_days(designer.forcing.predictors, everywhere, *rain)
        return Process(part.function, effect=layout.heights).run(design, key=key)["field"]

    drawing = jax.make_jaxpr(forecast)(
        np.ones((len(designer.training.days), len(layout.heights)), bool)
    )
    for program in sampler, drawing:
        products = re.findall(
            r":f32\S* = dot_general\[(.*?)preferred_element_type", str(program), re.DOTALL
        )
        assert products and all("HIGHEST" in product for product in products)
