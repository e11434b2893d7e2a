"""Find input files, unpack them and decode their text."""

import codecs
import gzip
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from analogue_precip.errors import InputError
from analogue_precip.readers.archives import Member, list_members
from analogue_precip.readers.findings import flag

Paths = str | os.PathLike | Iterable[str | os.PathLike]
Source = Path | Member

_ZIP, _GZIP = (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b"
_DOCUMENT = re.compile(
    r"(read.?me|licen[cs]e|lies.?mich|copyright).*|.*\.(pdf|html?|md|docx?|rtf|xml|png|jpe?g)",
    re.IGNORECASE,
)
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Python's "surrogateescape" keeps each byte that is not UTF-8 as one of these characters.
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1259)), "gbk", "big5", "cp932", "cp949"]
_WESTERN = re.compile("[À-ÖØ-öø-ÿŠšŽžŒœ°ºªµ²©´·–—‘’“”…€\xa0]{1,2}")


def expand(source: Paths) -> list[Path]:
    """List the files that a path, a glob or several of them name, each once."""
    patterns = [source] if isinstance(source, str | os.PathLike) else source
    paths = [path for pattern in patterns for path in _matches(Path(pattern).expanduser())]
    if not paths:
        raise InputError("No input files were given. Name at least one.")
    return list({path.resolve(): path for path in paths}.values())


def _matches(pattern: Path) -> list[Path]:
    if os.path.isdir(pattern):  # noqa: PTH112 - unlike Path's, never raises
        raise InputError(f'{pattern}: is a folder. Name its files, as in "{pattern / "*.csv"}".')
    if os.path.exists(pattern):  # noqa: PTH110
        return [pattern]
    # Folders that exist are taken literally, since their names may hold brackets.
    folder = next(parent for parent in pattern.parents if os.path.isdir(parent))  # noqa: PTH112
    try:
        found = [path for path in folder.glob(str(pattern.relative_to(folder))) if path.is_file()]
    except (ValueError, OSError):
        found = []
    visible = sorted(path for path in found if not path.name.startswith((".", "~$")))
    if not visible:
        raise InputError(
            f"{pattern}: no such file. Check the spelling; "
            "paths in a study file start from that file's folder."
        )
    return visible


def unpack(path: Path) -> list[Source]:
    """The files in a zip archive, whatever it is called, or else the file itself."""
    found: list[Source] = []
    for source in _members(path):
        # Some agencies pack an archive for each gauge into one more.
        nested = isinstance(source, Member) and source.name.lower().endswith(".zip")
        found += _members(source) if nested else [source]
    return found


def stem_of(name: str) -> str:
    return Path(name.removesuffix(".gz")).stem


def is_document(source: Source) -> bool:
    """Whether a name is that of something to be read by people, such as archives bring along."""
    return _DOCUMENT.fullmatch(source.name) is not None


def _members(source: Source) -> Sequence[Source]:
    with _reading(source):
        return (_starts_with(source, _ZIP) and list_members(source)) or [source]


@contextmanager
def _reading(path: Source) -> Iterator[None]:
    try:
        yield
    except (EOFError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: is cut short or damaged. Download it again.") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error


def _starts_with(path: Source, signature: bytes | tuple[bytes, ...]) -> bool:
    with path.open("rb") as stream:
        return stream.read(4).startswith(signature)


@contextmanager
def open_binary(path: Source) -> Iterator[IO[bytes]]:
    """Open a file or an archive's member, gzipped or not."""
    with _reading(path), path.open("rb") as stream:
        yield (
            cast(IO[bytes], gzip.GzipFile(fileobj=stream)) if _starts_with(path, _GZIP) else stream
        )


@contextmanager
def on_disk(path: Source) -> Iterator[Path]:
    """A plain file, for libraries that take only a path: a temporary copy of a packed one."""
    if isinstance(path, Path) and not _starts_with(path, _GZIP):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "unpacked"
        with open_binary(path) as packed, plain.open("wb") as unpacked:
            shutil.copyfileobj(packed, unpacked)
        yield plain


def read_bytes(path: Source, size: int = -1) -> bytes:
    with open_binary(path) as stream:
        return stream.read(size)


def is_netcdf(head: bytes) -> bool:
    return head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


def read_text(path: Source, encoding: str | None = None) -> str:
    """Decode a file, with one kind of line end. `encoding` is for files that are not Unicode."""
    data = read_bytes(path)
    try:
        text = data.decode(_unicode_encoding(data))
    except UnicodeDecodeError:
        text = _decode_as(path, data, encoding) if encoding else _decode_western(path, data)
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        high_bytes = data[start:400:2]
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return "utf-8"


def _decode_as(path: Source, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: the text is not {encoding}. "
            "Correct `encoding`, or save the file as UTF-8."
        ) from error


def _decode_western(path: Source, data: bytes) -> str:
    """Take lone accented letters for Windows-1252, saying so; ask about any other code page."""
    if b"\0\0" in data[:4096]:
        raise InputError(f"{path}: is not a text file. Save it as CSV in UTF-8.")
    text = data.decode("utf-8", "surrogateescape")

    def place(match: re.Match[str]) -> str:
        line = text.count("\n", 0, match.start()) + 1
        return f"{path}, line {line}"

    def western(match: re.Match[str]) -> str:
        letters = match[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
        if _WESTERN.fullmatch(letters):
            return letters
        from charset_normalizer import from_bytes

        guess = from_bytes(data, cp_isolation=_CODE_PAGES).best()
        raise InputError(
            f"{place(match)}: the text's encoding is not UTF-8. Save the file as UTF-8 or, for "
            "a gauge file, name its code page under [gauges], "
            f'perhaps `encoding = "{guess.encoding if guess else "cp1252"}"`.'
        )

    decoded = _STRAY_BYTES.sub(western, text)
    if first := _STRAY_BYTES.search(text):
        flag(
            "encoding",
            f"{place(first)}: the text is not UTF-8 and was read as cp1252, giving "
            f'"{western(first)}". If that is wrong, save it as UTF-8 or set `encoding`.',
        )
    return decoded
