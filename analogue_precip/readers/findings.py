"""Warnings about the inputs, in a form that `check` can collect."""

import warnings
from collections.abc import Iterable

from analogue_precip.errors import AnalogueWarning


class Finding(AnalogueWarning):
    """Something in the inputs that may spoil a study."""

    def __init__(self, message: str, kind: str = "", gauges: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.kind = kind
        self.gauges = [str(gauge) for gauge in gauges]


def flag(kind: str, message: str, gauges: Iterable[str] = ()) -> None:
    warnings.warn(Finding(message, kind, gauges), stacklevel=2)


def some(items: Iterable[object], most: int = 10) -> str:
    """List the first few items and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
