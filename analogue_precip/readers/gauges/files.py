"""Read gauge files and archives, telling readings from what is served beside them."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from analogue_precip.errors import InputError
from analogue_precip.readers.archives import Member
from analogue_precip.readers.findings import flag, some
from analogue_precip.readers.gauges.agencies import ghcn
from analogue_precip.readers.gauges.agencies.catalogue import station_in_name, with_side_file
from analogue_precip.readers.gauges.agencies.notes import read_fixed_width_list
from analogue_precip.readers.gauges.arrays import read_dataset
from analogue_precip.readers.gauges.layouts import holds_dates, read_table
from analogue_precip.readers.gauges.readings import NoReadingsError, Readings
from analogue_precip.readers.gauges.roster import Roster
from analogue_precip.readers.gauges.stations import read_list, read_side_file
from analogue_precip.readers.netcdf import open_netcdf
from analogue_precip.readers.options import GaugeOptions
from analogue_precip.readers.sources import Source, is_document, is_netcdf, read_bytes, unpack
from analogue_precip.readers.tables.files import read_tables

_NAME_OF_A_LIST = re.compile(
    r"(.*[\W_])?(stations|sites|stationen|station.(list|inventory|metadata).*|isd.history)\.\w+",
    re.IGNORECASE,
)


def read_files(paths: Sequence[Path], options: GaugeOptions, roster: Roster) -> Iterator[Readings]:
    """The readings of each file. Station lists among the files go to the roster."""
    sources = [
        source
        for path in paths
        for source in unpack(path)
        if not (isinstance(source, Member) and is_document(source))
    ]
    if len(sources) > 1:
        # Places come first, so that `region` can spare reading the gauges outside it.
        sources = [source for source in sources if not _is_beside(source, options, roster)]
    skipped, read = {}, False
    for source in sources:
        named = station_in_name(source.name)
        if named is not None and not roster.may_want(named):
            read = True
            continue
        try:
            yield from _read_file(source, options, roster)
            read = True
        except NoReadingsError as error:
            if not isinstance(source, Member):
                raise
            if (stations := read_list(source, options)) is None:
                skipped[source] = error
            else:
                roster.carry(stations)
    if not read:
        problem = "found no file of readings. Name the files with the daily rain."
        raise next(iter(skipped.values()), InputError(f"{some(paths, 3)}: {problem}"))
    if skipped:
        flag("skipped_files", f"Skipped, as they hold no daily precipitation: {some(skipped, 3)}.")


def _is_beside(source: Source, options: GaugeOptions, roster: Roster) -> bool:
    """Whether a file only comes with the readings. Any places in it go to the roster."""
    if with_side_file(source.name):
        if (stations := read_side_file(source)) is not None:
            roster.carry(stations, numbered=True)
        return True
    if not _NAME_OF_A_LIST.fullmatch(source.name):
        return False
    if is_netcdf(head := read_bytes(source, 256)) or ghcn.layout_of(head):
        return False
    if (stations := read_fixed_width_list(source)) is None:
        if any(holds_dates(x, options) for x in read_tables(source, options.encoding).values()):
            return False
        stations = read_list(source, options)
    if stations is not None:
        roster.carry(stations)
    return stations is not None


def _read_file(path: Source, options: GaugeOptions, roster: Roster) -> Iterator[Readings]:
    head = read_bytes(path, 256)
    if is_netcdf(head):
        with open_netcdf(path) as dataset:
            yield read_dataset(dataset, str(path), options)
    elif (layout := ghcn.layout_of(head)) == "dly":
        yield ghcn.read_dly(path, options)
    elif layout == "csv":
        yield ghcn.read_csv(path, options, roster.wants)
    else:
        yield from _read_sheets(path, options, roster)


def _read_sheets(path: Source, options: GaugeOptions, roster: Roster) -> Iterator[Readings]:
    sheets = read_tables(path, options.encoding)
    if "" not in sheets and options.sheet:
        if options.sheet not in sheets:
            raise InputError(
                f'{path}: has no sheet "{options.sheet}". Set `sheet` to one of {some(sheets)}.'
            )
        sheets = {options.sheet: sheets[options.sheet]}
    chosen = list(sheets)
    if len(chosen) > 1:
        chosen = [name for name in sheets if holds_dates(sheets[name], options)] or chosen[:1]
    if len(chosen) > 1 and not all(re.fullmatch(r"(1[7-9]|20)\d\d", name) for name in chosen):
        raise InputError(
            f"{path}: the sheets {some(chosen)} all hold dates. Choose one with `sheet` under "
            "[gauges], or save each as its own file."
        )
    for name in chosen:
        yield read_table(sheets[name], options, roster.is_gauge, path.name, name)
