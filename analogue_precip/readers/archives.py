"""List the files in a zip archive, and read them in place."""

import io
import zipfile
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO, Any

from analogue_precip.errors import InputError
from analogue_precip.schema.limits import MAX_PACKING_RATIO, MAX_UNPACKED_BYTES

_HARMLESS_BYTES = 100_000_000  # below this, however tightly a file is packed
_WORKBOOK_MARKS = {"[Content_Types].xml", "mimetype"}


@dataclass(frozen=True)
class Member:
    """A file in an archive. As text it is the archive's path, followed by its own."""

    archive: "Path | Member"
    inner_path: str
    _directory: zipfile.ZipFile = field(compare=False, repr=False)

    def __str__(self) -> str:
        return f"{self.archive}/{self.inner_path}"

    @property
    def name(self) -> str:
        return PurePosixPath(self.inner_path).name

    def open(self, mode: str = "rb") -> IO[bytes]:
        try:
            return self._directory.open(self.inner_path)
        except RuntimeError as error:  # which includes NotImplementedError
            raise InputError(
                f"{self}: is locked, or packed by an unusual method. Unpack the archive and name "
                "the files inside."
            ) from error


class _Unheld(io.RawIOBase):
    """A file that is open only during a read, so that thousands of archives can be listed."""

    def __init__(self, path: Path) -> None:
        self._path, self._size, self._position = path, path.stat().st_size, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, (0, self._position, self._size)[whence] + offset)
        return self._position

    def read(self, size: int = -1) -> bytes:
        with self._path.open("rb", buffering=0) as stream:
            stream.seek(self._position)
            data = stream.read(min(size, self._size))
        self._position += len(data)
        return data


def list_members(archive: Path | Member) -> list[Member] | None:
    """The visible files of a zip archive, by name. None for a workbook, which is a zip too."""
    stream: Any = _Unheld(archive) if isinstance(archive, Path) else archive.open()
    try:
        directory = zipfile.ZipFile(stream)
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(
            f"{archive}: is a zip archive or xlsx workbook that is cut short or damaged. "
            "Download or save it again."
        ) from error
    _refuse_too_large(archive, directory.infolist())
    names = set(directory.namelist())
    if names & _WORKBOOK_MARKS:
        return None
    if len(names) < len(directory.infolist()):
        raise InputError(f"{archive}: holds two files of one name. Pack it again with one of each.")
    members = [Member(archive, name, directory) for name in sorted(names) if _is_visible(name)]
    if not members:
        raise InputError(f"{archive}: is a zip archive with no files. Download it again.")
    return members


def _is_visible(name: str) -> bool:
    hidden = PurePosixPath(name).name.startswith((".", "~$")) or name.startswith("__MACOSX/")
    return not hidden and not name.endswith("/")


def _refuse_too_large(archive: Path | Member, entries: list[zipfile.ZipInfo]) -> None:
    unpacked = sum(entry.file_size for entry in entries)
    packed = sum(entry.compress_size for entry in entries)
    if unpacked > min(MAX_UNPACKED_BYTES, max(_HARMLESS_BYTES, MAX_PACKING_RATIO * packed)):
        raise InputError(
            f"{archive}: would unpack to {unpacked / 1e9:,.1f} GB. The limit for an archive is "
            f"{MAX_UNPACKED_BYTES / 1e9:g} GB, and {MAX_PACKING_RATIO} times its own size. "
            "If you trust it, unpack it and name the files that you need."
        )
