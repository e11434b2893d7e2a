"""How code is compiled for this sampler, and kept between runs."""

import ctypes
import os
import platform
from collections.abc import Callable
from functools import cache
from pathlib import Path

import jax

# XLA hands both products and sums to a CPU library, whose double-precision sums are slow.
_CPU_OPTIONS = {
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_DOT",
    "xla_cpu_prefer_vector_width": 512,
    # The chains have the cores already, and handing half a small loop to another thread is dear.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_copy_insertion_use_region_analysis": True,  # or a sweep copies its field at each gauge
}
# The older emitters take half as long, and their code runs about a fifth slower.
_HASTY_OPTIONS = {"xla_cpu_use_fusion_emitters": False}


@cache
def _known(*options: tuple[str, object]) -> dict:
    """None of them where the compiler does not know them: they change only the speed."""
    try:
        jax.jit(lambda: 0, compiler_options=dict(options)).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return dict(options)


def jit(function: Callable, *, hasty: bool = False) -> jax.stages.Wrapped:
    """`hasty` suits a program that takes longer to compile than to run."""
    options = _known(*_CPU_OPTIONS.items()) | (_known(*_HASTY_OPTIONS.items()) if hasty else {})
    return jax.jit(function, compiler_options=options)


def release_memory() -> None:
    """Return the compiler's scratch memory, about a gigabyte, which glibc would keep."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def cache_compiled_code() -> None:
    """Use the user's cache folder, unless JAX has been given another."""
    if jax.config.values["jax_compilation_cache_dir"] is None:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        jax.config.update("jax_compilation_cache_dir", str(home / "analogue-precip"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
