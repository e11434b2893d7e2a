"""Warn of settings that were given and change nothing."""

import warnings
from collections.abc import Iterable

from analogue_precip.errors import AnalogueWarning


def warn_idle(given: Iterable[str], keys: str, table: str, reason: str) -> None:
    """Name each of `keys`, which spaces part, that is among those `given`."""
    if idle := [f"`{key}`" for key in keys.split() if key in set(given)]:
        verb = "have" if len(idle) > 1 else "has"
        warnings.warn(
            f"{', '.join(idle)} under [{table}] {verb} no effect, as {reason}.",
            AnalogueWarning,
            stacklevel=2,
        )
