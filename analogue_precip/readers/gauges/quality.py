"""Find the columns of quality or status, and name those whose meaning is not known."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

from analogue_precip.readers.findings import flag, some
from analogue_precip.readers.gauges.likeness import names_another_variable
from analogue_precip.readers.gauges.readings import Readings
from analogue_precip.readers.options import GaugeOptions
from analogue_precip.readers.tables.headings import bare, parse_heading, words_of
from analogue_precip.readers.tables.numbers import is_number
from analogue_precip.readers.tables.table import Table, without_point

_QUALITY = re.compile(
    r"flags?|[kq][uv]?al+i[td]\w*|calidad|califica\w+|qualifiers?|q[acf]|qcode|qflag|status|statut|"
    r"grad[eo]|cd|ind|symbols?|valid\w*|ap+ro[bv]a\w+|complete(ness)?|consisten\w+|remarks?|"
    r"comments?|notes?"
)
_MOST_CODES = 20


def is_heading(heading: str) -> bool:
    return any(map(_QUALITY.fullmatch, words_of(heading)))


def keys_for(heading: str, options: GaugeOptions) -> list[str]:
    """The keys of `drop_where` that mean this heading."""
    name = heading.casefold()
    return [x for x in options.drop_where if x.casefold() == name or fnmatchcase(name, x.lower())]


def find(table: Table, columns: Iterable[int], options: GaugeOptions) -> dict[int, int | None]:
    """Each column of quality, and the column that it describes. None stands for the whole row."""
    by_name = {parse_heading(heading)[0]: c for c, heading in enumerate(table.headings) if heading}
    found, plain = {}, []
    for column in columns:
        heading = table.headings[column]
        rest = [word for word in words_of(heading) if not _QUALITY.fullmatch(word)]
        # QRR and RR_q describe RR.
        name = "".join(rest) if is_heading(heading) else re.sub("^q|q$", "", "".join(rest))
        owner = by_name.get(name) if name != bare(heading) else None
        if not keys_for(heading, options):
            words = table.cells(column).words if owner is not None or is_heading(heading) else []
            figures = [without_point(word) for word in words if is_number(word)]
            if not words or len(figures) > _MOST_CODES or re.search("[.,]", "".join(figures)):
                continue
        other = owner is None and rest != ["code"] and names_another_variable(" ".join(rest))
        found[column] = column if other else owner
        plain += [column] * (not rest)
    # One heading, again and again, stands beside each column that it describes.
    repeats = Counter(table.headings[column] for column in plain)
    side = 1 if plain and words_of(table.headings[plain[0]]) == ("ind",) else -1
    return found | {c: c + side for c in plain if repeats[table.headings[c]] > 1}


def flag_unknown(files: Sequence[Readings]) -> None:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for readings in files:
        for heading, seen in readings.flags.items():
            counts[heading] += seen
    if varied := {x: seen.most_common() for x, seen in counts.items() if len(seen) > 1}:
        held = (f'"{x}" holds ' + some(f'"{w}" {n:,} times' for w, n in varied[x]) for x in varied)
        heading, values = next(iter(varied.items()))
        flag(
            "quality",
            f"{some((x.source for x in files if any(x.flags.values())), 3)}: {some(held, 3)}. If "
            "those mark quality, they were not heeded. Under [gauges], list the values to drop, as "
            f'in `drop_where = {{ "{heading}" = ["{values[-1][0]}"] }}`; an empty list keeps all.',
        )
