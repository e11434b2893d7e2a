"""Keep BLAS and OpenMP to one thread.

The matrices are small, so more threads gain nothing, and on a busy machine they spin for many
times the work's own CPU time while they wait for each other.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import scipy.linalg  # noqa: F401  (a limit reaches only loaded libraries, and JAX uses this one)
from threadpoolctl import threadpool_limits


@contextmanager
def single_threaded() -> Iterator[None]:
    """A block or, as `@single_threaded()`, a function. The caller's limits return after it."""
    with threadpool_limits(1):
        yield
