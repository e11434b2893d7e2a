"""Turn a table's column of rain into series, heeding its codes and flags, whoever made it."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analogue_precip.readers.findings import flag, some
from analogue_precip.readers.gauges import quality, readings
from analogue_precip.readers.gauges.agencies.catalogue import GSOD, LONG, WIDE, Agency, position
from analogue_precip.readers.gauges.places import own_stations
from analogue_precip.readers.gauges.readings import Readings, Series
from analogue_precip.readers.options import GaugeOptions
from analogue_precip.readers.tables import headings, totals
from analogue_precip.readers.tables.numbers import parse_amounts
from analogue_precip.readers.tables.table import Table, without_point

_MARK = re.compile(r"(?i)(acc|acc?um|cumul|accumul\w+|acumul\w+|multi.?day)\b.*")  # of a total
_UNUSABLE = r"SUSPECT|DOUBTFUL|INVALID|BAD|ERRONEOUS|REJECTED|MISSING|DU(VI)?DOSO"


@dataclass(frozen=True)
class Rows:
    table: Table
    stamps: NDArray[np.datetime64]
    options: GaugeOptions
    ids: NDArray = field(default_factory=lambda: np.empty(0))  # none in a wide table
    agency: Agency = WIDE
    seen: dict[str, Counter[str]] = field(default_factory=dict)  # flags that were not heeded

    @cached_property
    def _keys(self) -> NDArray[np.int64]:
        return totals.keys_of(self.ids if len(self.ids) else np.zeros(len(self.table)), self.stamps)

    def amounts(self, *columns: int) -> NDArray[np.float64]:
        cells, options = self.table.cells(*columns), self.options
        if self.agency is GSOD:
            cells = replace(cells, words=[re.sub(r"(?<=\d)[A-I]$", "", x) for x in cells.words])
        missing = [*self.agency.missing, *options.missing, *filter(_MARK.fullmatch, cells.words)]
        return parse_amounts(cells, options.decimal, missing, options.dry)

    def readings(
        self, units: str, series: list[Series], places: pd.DataFrame | None = None
    ) -> Readings:
        own = own_stations(self.table, self.ids, self.options.columns) if len(self.ids) else None
        found = self.table.source, self.agency.name, units, series, places if own is None else own
        vetted = self.agency not in (LONG, WIDE)
        return Readings(*found, agency=self.agency, flags=self.seen, vetted=vetted)

    def series(
        self, rain: int, amounts: NDArray, flags: Mapping[int, int | None] = {}, name: str = ""
    ) -> list[Series]:
        """`flags` are as `quality.find` gives them, and `name` is the gauge of a wide table."""
        table, agency, ids, stamps = self.table, self.agency, self.ids, self.stamps
        own = {column for column, owner in flags.items() if owner in (None, rain)}
        if not name:
            own |= {c for c, x in enumerate(table.headings) if quality.keys_for(x, self.options)}

        def ruled(rules: Mapping[str, str]) -> NDArray[np.bool_]:
            rows = np.zeros(len(table), dtype=bool)
            for heading, pattern in rules.items():
                if (column := position(table.headings, heading, rain)) is not None:
                    rows |= self._matching(column, pattern)
                    known.add(column)
            return rows

        known: set[int] = set()
        amounts[(amounts == agency.trace) | (ruled(agency.dry) & np.isnan(amounts))] = 0
        given, unusable, lesser = amounts.copy(), ruled(agency.unusable), ruled(agency.superseded)
        cells = table.cells(rain, *own)
        marked = cells.spread([bool(_MARK.fullmatch(x)) for x in cells.words], bool).any(axis=1)
        # A mark without an amount means that the next reading holds that day's rain.
        if (unread := marked & ~(amounts > 0)).any():
            marked |= np.isin(self._keys - 1, self._keys[unread])
        unusable |= marked
        for column in own:
            keys = quality.keys_for(table.headings[column], self.options)
            values = (
                without_point(x).upper() for key in keys for x in self.options.drop_where[key]
            )
            unusable |= self._matching(column, "|".join([_UNUSABLE, *map(re.escape, values)]))
            self.seen.update({key: Counter() for key in keys})
            if not keys and column not in known:
                counts = Counter(table.text(column)[~unusable & (amounts >= 0)])
                self.seen.setdefault(table.headings[column], counts)
        presumed = ruled(agency.presumed_dry) & ~unusable
        amounts[presumed] = 0 if self.options.presumed_zero == "dry" else np.nan
        amounts[unusable] = np.nan
        if lesser.any():
            amounts[lesser & np.isin(self._keys, self._keys[~lesser])] = np.nan
        guess = headings.matching("days_counted", table.headings) if agency is LONG else []
        days = guess[0] if guess else position(table.headings, agency.days_counted)
        if days is not None:
            unusable |= totals.drop_counted(self._keys, amounts, table.cells(days), not guess)
        if (total := position(table.headings, agency.several_days)) is not None:
            totals.drop_copied(self._keys, amounts, self.amounts(total)[:, 0])
        readings.flag_voided(f"{table.source} {name}".strip(), given, unusable)
        if (instrument := position(table.headings, agency.instrument)) is not None:
            self._keep_one_instrument(table.text(instrument), amounts)
        # Many stations report only the hours in which it rained: without these they would be dry.
        if not name and len(partial := ids[ruled(agency.part_of_a_day) & (amounts > 0)]):
            flag(
                "part_of_a_day",
                f"{table.source}: {len(partial):,} of {np.sum(amounts > 0):,} wet days, at "
                f"{some(pd.unique(partial))}, were reported for under 24 hours. They were kept, "
                "and may be too low. If many, `exclude` the gauge.",
                pd.unique(partial),
            )
        columns = stamps, amounts, (table.codes[:, rain] == 0) & ~unusable & ~presumed, presumed
        return [Series(name, *columns)] if name else readings.split_by_station(ids, *columns)

    def _matching(self, column: int, pattern: str) -> NDArray[np.bool_]:
        cells = self.table.cells(column)
        # R and pandas write an empty cell as a word.
        words = (re.sub(r"^(#?N/?A|NAN|<NA>)$", "", without_point(x).upper()) for x in cells.words)
        return cells.spread([bool(re.fullmatch(pattern, word)) for word in words], bool)[:, 0]

    def _keep_one_instrument(self, gauges: NDArray, amounts: NDArray) -> None:
        """Of two gauges at a station take the one with more readings, and the other in its gaps."""
        read = pd.DataFrame({"gauge": gauges, "id": self.ids, "day": self.stamps})[amounts >= 0]
        ranked = read["gauge"].value_counts().index
        rank = pd.Series(ranked.get_indexer(read["gauge"]), read.index)
        lesser = rank > rank.groupby([read["id"], read["day"].dt.date]).transform("min")
        amounts[read.index[lesser]] = np.nan
        if lesser.any():
            flag(
                "two_gauges",
                f"{self.table.source}: has the gauges {some(ranked)}. Where two share a station "
                'and a day, the first was read. `columns = { station = "id" }` reads each.',
                read["id"][lesser].unique(),
            )
