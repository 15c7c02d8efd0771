"""Text, workbooks and Parquet as one kind of thing: named columns, in chunks."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..files.workbooks import is_workbook
from ..files.xmlstream import is_xml
from ..shared.arrays import Flags
from ..shared.errors import InputError
from .headers import TableKind, open_table
from .names import has_label, listed, matching
from .table import DateOrder, Decimal, Table

CHUNK_ROWS = 250_000
NOT_CHOSEN = "that --where does not choose"


@dataclass(frozen=True)
class Source:
    """A table, and the way to its rows."""

    table: Table
    chunks: Callable[[Sequence[int], Sequence[int]], Iterator[pd.DataFrame]]
    """Takes the wanted columns, and those of them that are names rather than numbers."""
    nested: tuple[str, ...] = ()
    """The names of the columns that hold lists, which are passed over."""

    def find(self, name: str, option: str) -> int:
        """The column that the user names. SUMO's and Vissim's prefix 'vehicle' may be left out."""
        prefixed = self.table.named(f"vehicle_{name}")
        if prefixed and not self.table.named(name):
            return prefixed[0]
        return self.table.find(name, option)

    def chosen(
        self, wanted: Sequence[int], texts: Sequence[int], where: Mapping[str, str]
    ) -> Iterator[pd.DataFrame]:
        """The chunks with only the rows that `where` chooses. It must choose some."""
        labels = {self.find(name, "--where"): str(label) for name, label in where.items()}
        seen: dict[int, dict[str, None]] = {index: {} for index in labels}
        dropped = kept = 0
        for frame in self.chunks(sorted({*wanted, *labels}), sorted({*texts, *labels})):
            keep = np.ones(len(frame), bool)
            for index, label in labels.items():
                keep &= _chooses(frame[index], label)
                seen[index].update(dict.fromkeys(map(str, frame[index].dropna().unique()[:12])))
            kept, dropped = kept + int(keep.sum()), dropped + int((~keep).sum())
            if keep.any():
                yield frame if keep.all() else frame[keep]
        if dropped and not kept:
            has = (f"'{self.table.names[i]}' has {listed(list(v)[:12])}" for i, v in seen.items())
            raise InputError(f"{self.table.path}: --where kept no row. Column {'; '.join(has)}.")
        if not kept:
            raise InputError(f"{self.table.path}: has no rows under its header.")
        self.table.left_out[NOT_CHOSEN] = dropped


def _chooses(column: pd.Series, label: str) -> Flags:
    """The rows with a label. 'E0_*' and '3-*' find each lane of an edge or a link."""
    if label.endswith(("_*", "-*")):
        return matching(column, re.escape(label[:-1]) + r"(\d+|\*)")
    return has_label(column, label)


def holds_xml(path: Path) -> bool:
    """Whether a file of any kind, text or not, is XML."""
    return not (is_workbook(path) or _is_parquet(path)) and is_xml(path)


def open_file(
    path: Path, kind: TableKind, decimal: Decimal | None, date_order: DateOrder | None
) -> Source:
    """Open delimited text, a workbook or Parquet."""
    if _is_parquet(path):
        return _parquet(path, date_order)
    table = open_table(path, kind, decimal, date_order)
    return Source(table, lambda _, texts: table.chunks(labels=texts))


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _parquet(path: Path, date_order: DateOrder | None) -> Source:
    import pyarrow.parquet

    def damaged(error: Exception) -> InputError:
        return InputError(f"{path}: the Parquet data are damaged or cut short ({error}).")

    try:
        schema = pyarrow.parquet.read_schema(path)
    except (pyarrow.ArrowException, OSError) as error:
        raise damaged(error) from None
    names = [field.name for field in schema if not pyarrow.types.is_nested(field.type)]

    def chunks(wanted: Sequence[int], texts: Sequence[int]) -> Iterator[pd.DataFrame]:
        first, columns = 1, [names[i] for i in wanted]
        try:
            with pyarrow.parquet.ParquetFile(path, read_dictionary=[names[i] for i in texts]) as f:
                for batch in f.iter_batches(CHUNK_ROWS, columns=columns, use_threads=False):
                    rows = batch.to_pandas(ignore_metadata=True)[columns]
                    rows.index += first
                    first += len(rows)
                    yield rows.set_axis(wanted, axis=1)
        except (pyarrow.ArrowException, OSError) as error:
            raise damaged(error) from None

    table = Table(path, tuple(names), date_order=date_order)
    return Source(table, chunks, tuple(set(schema.names) - set(names)))
