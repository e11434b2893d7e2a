"""The one thing that the arithmetic asks of its device. It changes the speed, and no law."""

import jax


def is_accelerated() -> bool:
    """A CPU pays for each operation, and an accelerator for each step that waits on the last."""
    return jax.default_backend() != "cpu"
