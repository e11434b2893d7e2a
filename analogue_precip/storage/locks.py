"""Let one process at a time work towards a file. A lock dies with its process."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from analogue_precip.errors import InputError
from analogue_precip.storage.files import check_writable


@contextmanager
def claimed(*paths: Path, patience: float = 0) -> Iterator[None]:
    """Refuse, after `patience` seconds, a file that another has claimed. Claims may nest."""
    with ExitStack() as stack:
        for path in paths:
            stack.enter_context(_claimed(path, patience))
        yield


@contextmanager
def _claimed(path: Path, patience: float) -> Iterator[None]:
    check_writable(path)
    file = path.parent.resolve() / f".{path.name}.lock"
    lock = FileLock(file, is_singleton=True)
    try:
        with suppress(NotImplementedError):  # some cluster file systems have no locks
            lock.acquire(timeout=patience)
    except Timeout:
        raise InputError(
            f"{path.parent}: is busy, as another run is working on its {path.name}. Wait for that "
            "run to end, or choose another place."
        ) from None
    try:
        yield
    finally:
        if lock.lock_counter <= 1:
            with suppress(OSError):  # Windows refuses, and removes it on release
                file.unlink()
        lock.release()
