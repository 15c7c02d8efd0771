"""Detector files and folders: which holds readings, which lists stations, and reading them all."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from ....networks.shared import limits
from ....networks.shared.errors import InputError
from ....networks.tables.columns import check_meanings, columns_for, given_or_called
from ....networks.tables.headers import TableKind, is_data, name_timed_columns
from ....networks.tables.matrices import clock_names
from ....networks.tables.names import listed
from ....networks.tables.sources import Source, holds_xml, open_file
from ....networks.tables.table import Hints, Table
from ....networks.tables.vocabulary import LANE_WORDS
from ...readers.layout import TrajectoryFormat
from .assembly import assemble
from .columns import MEANINGS, measures_in, missing
from .data import DetectorData
from .loops import read_loops
from .matrices import as_rows, numbered_columns, quantity_in
from .scales import MEASURES
from .sites import Directory, kind_in_title
from .store import Store
from .tables import DataFile, TableReader
from .times import date_in_name_s

Paths = str | Path | Sequence[str | Path]
_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".parquet", ".xml", ".gz")
_NOT_DATA = ("readme", "license", "licence", ".", "~$")
_LANE = re.compile(rf"(?i)(?<![a-z])(?:{'|'.join(LANE_WORDS)})[-_ ]?(\d\d?)(?!\d)")


def read_detectors(
    sources: Paths,
    how: TrajectoryFormat | None = None,
    *,
    stations: Paths = (),
    loops: str | Path | None = None,
) -> DetectorData:
    """Read one road's detector readings from files or folders.

    `how` gives the columns and units that the files do not state. `stations` are tables of the
    stations' positions, kinds and lanes; those among `sources` are found by their columns.
    `loops` is the additional file that defines SUMO's induction loops.
    """
    how, given = how or TrajectoryFormat(), as_paths(sources)
    check_meanings(how.columns, MEANINGS, "--column")
    check_meanings(how.units, ("time", "position", *MEASURES), "--unit")
    if how.tracks_in_order or (how.reverse and how.forward):
        raise InputError("detectors take neither --tracks-in-order, nor --forward with --reverse.")
    name, listings = source_name(given), as_paths(stations)
    paths = _expand(given, listings, name)
    xml = [path for path in paths if holds_xml(path)]
    # Beside SUMO's output, a folder's tables are something else, and the other way round.
    if not (loops or set(xml) & set(given) or len(xml) == len(paths)):
        xml = []
    tables = [path for path in paths if path in given and path not in xml]
    with TemporaryDirectory(prefix="roadblock-") as folder:
        store = Store(Path(folder), name)
        if xml and (tables or listings or how.columns or how.units or how.where):
            raise InputError(
                f"{xml[0]}: is SUMO's own output, so it takes no tables beside it, and no column "
                "or unit options."
            )
        if xml:
            _check_size(xml, limits.COUNTS_BYTES, name)
            read_loops(store, xml, None if loops is None else Path(loops), how)
        elif loops or how.net:
            raise InputError(f"{name}: is a table; --loops and --net are for SUMO's output as XML.")
        else:
            found = [path for path in paths if not holds_xml(path)]
            _read_tables(store, found, set(given), listings, how)
        return assemble(store)


def as_paths(given: Paths) -> list[Path]:
    """One path or several, as a list."""
    return [Path(given)] if isinstance(given, str | Path) else [Path(path) for path in given]


def source_name(paths: Sequence[Path]) -> str:
    """What messages call the input."""
    if not paths:
        raise InputError("give at least one file or folder of detector readings.")
    return str(paths[0]) + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")


def _expand(given: list[Path], listings: list[Path], name: str) -> list[Path]:
    """The files, each once, without the tables of stations that the user names."""
    paths = []
    for path in given:
        if not path.is_dir():
            paths.append(path)
            continue
        found = [
            file
            for file in sorted(path.iterdir())
            if file.is_file()
            and file.suffix.lower() in _SUFFIXES
            and not file.name.lower().startswith(_NOT_DATA)
        ]
        if not found:
            raise InputError(f"{path}: has no file that ends in {', '.join(_SUFFIXES)}.")
        paths += found
    _check_size([*paths, *listings], limits.DETECTOR_BYTES, name)
    known = {path.resolve() for path in listings}
    paths = [path for own, path in {p.resolve(): p for p in paths}.items() if own not in known]
    if not paths:
        raise InputError(f"{name}: has no readings beside the tables of stations.")
    return paths


def _check_size(paths: list[Path], most_bytes: int, name: str) -> None:
    for path in paths:
        limits.check_file(path, most_bytes)
    if (size := sum(path.stat().st_size for path in paths)) > most_bytes:
        raise InputError(
            f"{name}: the files have {size / 2**20:,.0f} MiB; the limit for all together is "
            f"{most_bytes / 2**20:,.0f} MiB. Give fewer days."
        )


def _read_tables(
    store: Store, paths: list[Path], named: set[Path], listings: list[Path], how: TrajectoryFormat
) -> None:
    """`named` are the files that the user gave one by one, rather than in a folder."""
    sources = [_open(path, how) for path in paths]
    lists = [source for source in sources if len(paths) > 1 and _lists_stations(source.table, how)]
    sources = [source for source in sources if source not in lists]
    lists = [*(_open(path, how) for path in listings), *lists]
    sources = _without_unclocked(store, sources, named, how)
    if not sources:
        raise InputError(f"{store.source}: has no table with a time and a flow or speed.")
    are_positions = "position" in how.units and not lists
    matrices = [as_rows(source, are_positions) for source in sources]
    for table in (matrix.table for matrix in matrices if matrix and not lists):
        if not given_or_called(table, "position", how.columns):
            raise InputError(
                f"{table.path}: is a matrix without positions. If its stations' labels are "
                "positions, give their unit, as in --unit position=km. Otherwise give a table of "
                "the stations' positions with --stations FILE."
            )
    sources = [matrix or source for matrix, source in zip(matrices, sources, strict=True)]
    tables = [source.table for source in (*sources, *lists)]
    directory = Directory()
    for source in lists:
        directory.add(source, _options_for(source.table, tables, how, is_listing=True))
    needed: tuple[str, ...] = () if directory else ("position",)
    if len(sources) == 1:
        needed += ("flow", "speed")
    kinds = [kind_in_title(source.table.path.name) for source in sources]
    by_lane = len({tuple(_LANE.findall(source.table.path.name)) for source in sources} - {()}) > 1
    reader = TableReader(store, directory)
    for source, kind in zip(sources, kinds, strict=True):
        own = _options_for(source.table, tables, how, is_listing=False)
        midnight_s = date_in_name_s(source.table.path) if len(sources) > 1 else None
        if len(sources) > 1:
            source = _with_labels_of_name(source, directory, own, by_lane)
        # A word that all the names have is the study's, and no kind of station.
        reader.read(
            DataFile(source, own, needed, kind if len(set(kinds)) > 1 else None, midnight_s)
        )
    reader.finish()
    store.reading.sort(key=lambda line: not line.startswith("Read "))
    store.reading += directory.reading
    for measure in ("flow", "speed"):
        if not any(measure in scale.names for scale in store.scales):
            raise missing(tables[0], measure)


def _with_labels_of_name(
    source: Source, directory: Directory, how: TrajectoryFormat, by_lane: bool
) -> Source:
    """Add the station and the lane that only a file's name gives, as '4001_lane2.csv' does."""
    table, labels = source.table, {}
    title = table.path.name.removesuffix(".gz").rpartition(".")[0]
    if not any(given_or_called(table, meaning, how.columns) for meaning in ("station", "position")):
        labels["station"] = directory.station_in(_LANE.sub("", title).strip("-_ "))
    if by_lane and not given_or_called(table, "lane", how.columns):
        labels["lane"] = "".join(_LANE.findall(title))
    labels = {name: label for name, label in labels.items() if label}
    added = dict(enumerate(labels.values(), len(table.names)))

    def chunks(wanted: Sequence[int], texts: Sequence[int]) -> Iterator[pd.DataFrame]:
        for rows in source.chunks(*([i for i in own if i not in added] for own in (wanted, texts))):
            for index, label in added.items():
                rows[index] = label
            yield rows

    return Source(replace(table, names=(*table.names, *labels)), chunks)


def _without_unclocked(
    store: Store, sources: list[Source], named: set[Path], how: TrajectoryFormat
) -> list[Source]:
    """Matrices that only number their intervals need a unit, and fit no files with clock times."""
    numbered = [source for source in sources if numbered_columns(source.table)]
    fix = "Give them on their own, with the seconds of one interval, as in --unit time=300."
    paths = [source.table.path for source in numbered]
    if not numbered or (len(numbered) == len(sources) and "time" in how.units):
        return sources
    if len(numbered) == len(sources) or named & set(paths):
        raise InputError(f"{listed(paths)}: the columns are numbered, and have no times. {fix}")
    names = listed(path.name for path in paths)
    store.warnings.append(f"Left out, since their columns have numbers for times: {names}. {fix}")
    return [source for source in sources if source not in numbered]


def _open(path: Path, how: TrajectoryFormat) -> Source:
    may_be_matrix = quantity_in(path.name) is not None
    kind = TableKind(
        lambda row: _is_header(row, how.columns, may_be_matrix), name_timed_columns, Hints()
    )
    return open_file(path, kind, how.decimal, how.date_order)


def _is_header(row: list[str], named: Mapping[str, str], may_be_matrix: bool) -> bool:
    """Whether a row has the user's columns, or heads readings, a matrix or a list of stations."""
    given = {name.casefold() for name in named.values() if name and "," not in name}
    if (given and given <= {name.strip().casefold() for name in row}) or clock_names(row):
        return True
    if is_data(row[:1]):
        return False
    if columns_for(row, "time") and measures_in(row):
        return True
    if may_be_matrix and len(row) > 2 and all(row[1:]):
        return not row[0] or bool(columns_for(row[:2], "time") or columns_for(row[:1], "station"))
    return not is_data(row) and bool(columns_for(row, "station") and columns_for(row, "position"))


def _lists_stations(table: Table, how: TrajectoryFormat) -> bool:
    names = list(table.names)
    if clock_names(names) or numbered_columns(table) or table.named(how.columns.get("time", "?")):
        return False
    if measures_in(names) or columns_for(names, "time"):
        return False
    return any(columns_for(names, meaning) for meaning in ("position", "station"))


def _options_for(
    table: Table, tables: list[Table], how: TrajectoryFormat, is_listing: bool
) -> TrajectoryFormat:
    """Without the options that name a column which only other tables have."""

    def concerns(name: str) -> bool:
        parts = [name, name.split(",")[0].strip()]
        if any(map(table.named, parts)):
            return True
        return not is_listing and not any(other.named(part) for other in tables for part in parts)

    columns = {m: name for m, name in how.columns.items() if concerns(name) or not name}
    return replace(how, columns=columns, where={k: v for k, v in how.where.items() if concerns(k)})
