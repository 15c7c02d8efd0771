"""What a table may hold beside one road's motor traffic: other road users, other recordings."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from ...networks.shared.arrays import Flags
from ...networks.tables.names import is_not_motor, listed, rows_whose, words
from ...networks.tables.table import Table
from .tracks import Rows

_MOST_COMPARED = 50


def not_motor(frame: pd.DataFrame, classes: Sequence[int]) -> Flags:
    """The rows that one of the columns `classes` calls a pedestrian or a cyclist."""
    found = np.zeros(len(frame), bool)
    for index in classes:
        found |= rows_whose(frame[index], _is_other)
    return found


def _is_other(label: str) -> bool:
    """In many countries' data a 'bike' is a motorcycle."""
    return is_not_motor(label) and not {"bike", "bikes"} & set(words(label))


class Recordings:
    """The times and positions that each label of a column such as 'run' covers."""

    def __init__(self, table: Table, index: int) -> None:
        self._table, self.index = table, index
        self.meaning = f"recording {index}"
        """The column's key among those of a chunk."""
        self._low, self._high = pd.DataFrame(), pd.DataFrame()

    def add(self, labels: pd.Series, rows: Rows) -> None:
        """Take in some rows, with the label of each."""
        places = pd.DataFrame({name: rows[name] for name in ("time_s", "position_m")})
        groups = places.groupby(labels.to_numpy(), sort=False)
        low, high = (ends.rename(index=str) for ends in (groups.min(), groups.max()))
        self._low = pd.concat([self._low, low]).groupby(level=0).min().head(_MOST_COMPARED)
        self._high = pd.concat([self._high, high]).groupby(level=0).max().head(_MOST_COMPARED)

    @property
    def notes(self) -> list[str]:
        """A warning if two labels share a quarter of the shorter one's times and positions."""
        low, high = self._low.to_numpy(), self._high.to_numpy()
        for pair in map(list, combinations(range(len(low)), 2)):
            shared = high[pair].min(axis=0) - low[pair].max(axis=0)
            if (shared > 0.25 * (high[pair] - low[pair]).min(axis=0)).all():
                name, labels = self._table.handle(self.index), self._low.index[pair]
                return [
                    f"Column '{name}' has {listed(labels)} at the same times and positions, and "
                    "their traffic was added. If they are different runs or roads, choose one, as "
                    f"in {self._table.where(self.index, labels[0])}."
                ]
        return []
