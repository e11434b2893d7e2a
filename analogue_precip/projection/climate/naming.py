"""Say what a set of fields is, in the words of its own files."""

import tempfile
from pathlib import Path

from analogue_precip.atmosphere.regrid import FieldSource
from analogue_precip.readers.fields.provenance import provenance
from analogue_precip.readers.fields.stores import find_stores

_TITLES = ("title", "source", "institution")
_LONGEST_TITLE = 80


def describe_fields(source: FieldSource) -> str:
    """The model or the title that the first file states, and that file's name."""
    with tempfile.TemporaryDirectory() as scratch:
        first, *others = find_stores(source, Path(scratch))
        with first.open() as parts:
            attrs = dict(parts[0].attrs)
    titles = (" ".join(str(attrs.get(name, "")).split()) for name in _TITLES)
    title = provenance(attrs).model or next(filter(None, titles), "")
    if len(title) > _LONGEST_TITLE:
        title = f"{title[: _LONGEST_TITLE - 1]}…"
    files = Path(first.label).name + f" and {len(others):,} more" * bool(others)
    return f"{title} ({files})" if title else files
