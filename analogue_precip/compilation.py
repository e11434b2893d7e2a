"""Keep compiled code between runs."""

import os
from pathlib import Path

import jax


def cache_compiled_code() -> None:
    """Use the user's cache folder, unless JAX has been given another."""
    if jax.config.values["jax_compilation_cache_dir"] is None:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        jax.config.update("jax_compilation_cache_dir", str(home / "analogue-precip"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
