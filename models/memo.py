"""Let a caller keep what a model function would otherwise work out at every run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Result = TypeVar("Result")

_STORE: ContextVar[dict[str, Any] | None] = ContextVar("store", default=None)


def memo(name: str, compute: Callable[[], Result]) -> Result:
    store = _STORE.get()
    if store is None:
        return compute()
    if name not in store:
        store[name] = compute()
    return store[name]


@contextmanager
def memoised(known: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Yields a copy of `known`, which gains whatever else a run works out."""
    token = _STORE.set(store := dict(known))
    try:
        yield store
    finally:
        _STORE.reset(token)
