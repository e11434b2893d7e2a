"""How code is compiled for this sampler, and kept between runs."""

import ctypes
import os
import platform
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, Literal

import jax
from jax.experimental.compilation_cache.compilation_cache import reset_cache

from analogue_precip.models import devices

Effort = Literal["least", "some", "full"]

TRACING = threading.RLock()  # NumPyro keeps its handlers in one stack for all threads

_FOLDER, _CACHE_BYTES, _CACHE_LOCK = "jax_compilation_cache_dir", 1e9, threading.Lock()
_CACHE_USERS: list[dict] = []  # for each, the settings to restore

# The chains have the cores already, and handing half a small loop to another thread is dear.
_DISABLED_PASS = "cpu-parallel-task-assigner"
# XLA hands both products and sums to a CPU library, whose double-precision sums are slow.
_CPU_OPTIONS = {
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_DOT",
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": _DISABLED_PASS,
    "xla_cpu_copy_insertion_use_region_analysis": True,  # or a sweep copies its field at each gauge
}
_EFFORTS: dict[str, dict[str, object]] = {
    "full": {},
    # It compiles in well under half the time, and runs about a fifth slower.
    "some": {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1},
    # It compiles in a third of that time again, and its loops run five times slower.
    "least": {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 0},
}
# The first added pass would undo `stored`, and the second cannot compile a loop that has it.
# A GPU's compiler fails without the first.
_STORING_OPTIONS = {
    "xla_disable_hlo_passes": f"{_DISABLED_PASS},cse_barrier_expander,small-while-loop-hoisting"
}


def once(make: Callable) -> Callable:
    """Under a plain `cache`, threads that asked together would each compile a program."""
    remembered, lock = cache(make), threading.Lock()

    @wraps(make)
    def made(*arguments: Any, **keywords: Any) -> Any:
        with lock:
            return remembered(*arguments, **keywords)

    return made


@cache
def _is_known(name: str, value: object) -> bool:
    """Options come and go between versions of XLA, and they change only the speed."""
    try:
        jax.jit(lambda: 0, compiler_options={name: value}).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


@once
def jit(
    function: Callable, effort: Effort = "full", *, storing: bool = False, static: int | tuple = ()
) -> Callable:
    """Less `effort` suits a program that takes longer to compile than to run. `storing` keeps what
    is `stored`, but slows a long loop of tiny steps, such as the paper's sampler has."""
    if devices.is_accelerated():
        return jax.jit(function, static_argnums=static)
    wanted = _CPU_OPTIONS | _EFFORTS[effort] | (_STORING_OPTIONS if storing else {})
    options = {name: value for name, value in wanted.items() if _is_known(name, value)}
    return jax.jit(function, static_argnums=static, compiler_options=options)


def release_memory() -> None:
    """Return the compiler's scratch memory, about a gigabyte, which glibc would keep."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def prune(folder: Path, limit: float = _CACHE_BYTES) -> None:
    """Delete the programs that were used longest ago."""
    with suppress(OSError):  # another process is pruning too
        for file in sorted(folder.glob("*-cache"), key=lambda x: -x.stat().st_atime):
            if (limit := limit - file.stat().st_size) < 0:
                file.unlink()


@cache
def _pruned(folder: Path) -> str:
    prune(folder)
    return str(folder)


def _configure(settings: dict) -> None:
    for name, value in settings.items():
        jax.config.update(name, value)
    reset_cache()


@contextmanager
def cached() -> Iterator[None]:
    """Keep what compiles meanwhile in our own cache, unless the user has given JAX one."""
    with _CACHE_LOCK:
        if ours := bool(_CACHE_USERS) or getattr(jax.config, _FOLDER) is None:
            home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
            settings = {
                _FOLDER: _pruned(home / "analogue-precip"),
                "jax_persistent_cache_min_compile_time_secs": 0.1,
            }
            _CACHE_USERS.append({name: getattr(jax.config, name) for name in settings})
            if len(_CACHE_USERS) == 1:
                _configure(settings)
    try:
        yield
    finally:
        with _CACHE_LOCK:
            if ours and (before := _CACHE_USERS.pop()) and not _CACHE_USERS:
                _configure(before)
