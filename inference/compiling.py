"""`jax.jit` with the compiler options that suit this sampler."""

import ctypes
import platform
from collections.abc import Callable
from functools import cache

import jax

# XLA hands both products and sums to a CPU library, whose double-precision sums are slow.
_CPU_OPTIONS = {
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_DOT",
    "xla_cpu_prefer_vector_width": 512,
}


@cache
def _options() -> dict:
    """None of them where the compiler does not know them: they change only the speed."""
    try:
        jax.jit(lambda: 0, compiler_options=_CPU_OPTIONS).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return _CPU_OPTIONS


def jit(function: Callable) -> jax.stages.Wrapped:
    return jax.jit(function, compiler_options=_options())


def release_memory() -> None:
    """Return the compiler's scratch memory, about a gigabyte, which glibc would keep."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
