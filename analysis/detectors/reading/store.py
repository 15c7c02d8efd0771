"""Readings in any order, kept on disk by station, so that only one station is in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....networks.shared import limits
from ....networks.shared.arrays import Ints
from ....networks.shared.errors import InputError
from ...readers.sorting import deal
from ...readers.tracks import Rows
from .data import Site
from .scales import MEASURES, Scale

ROW = np.dtype(
    [
        *((name, "f8") for name in ("time_s", *MEASURES)),
        ("lane", "i4"),
        ("scale", "i4"),
        ("flagged", "?"),
    ]
)
"""A lane's reading as its file has it. `lane` and `scale` are indices into the store's lists."""


class Store:
    """The readings of all files, and what was noticed while they were read."""

    def __init__(self, folder: Path, source: str) -> None:
        self.source = source
        """What messages call the input."""
        self.sites: list[Site] = []
        self.scales: list[Scale] = []
        self.lanes: dict[str, int] = {}
        """The number of each lane's label. A whole station's reading has the label ''."""
        self.reading: list[str] = []
        self.warnings: list[str] = []
        self.dated: dict[bool, Path] = {}
        """A file whose times have dates (True), and one whose times have none (False)."""
        self.start_s = np.inf
        self._folder, self._rows = folder, 0
        self._numbers: dict[Site, int] = {}

    def number(self, site: Site) -> int:
        """A station's index in `sites`. On the mainline, one position is one station."""
        key = replace(site, lanes=None)
        if site.kind == "mainline" and site.position_m is not None:
            key = replace(key, name="")
        if key not in self._numbers:
            if len(self.sites) == limits.STATIONS:
                raise InputError(
                    f"{self.source}: has over {limits.STATIONS:,} stations. Check the column of "
                    "the position, or keep one road with --where."
                )
            self._numbers[key] = len(self.sites)
            self.sites.append(site)
        return self._numbers[key]

    def lane_numbers(self, labels: Sequence[str]) -> Ints:
        """The index of each label in `lanes`."""
        return np.array([self.lanes.setdefault(label, len(self.lanes)) for label in labels])

    def add(self, stations: Ints, rows: Rows) -> None:
        """Keep rows, given the index of each one's station."""
        self._rows += len(rows)
        if self._rows > limits.LANE_READINGS:
            raise InputError(
                f"{self.source}: has over {limits.LANE_READINGS:,} readings of single lanes. Give "
                "fewer days, or keep a part with --where."
            )
        self.start_s = min(self.start_s, rows["time_s"].min(initial=np.inf))
        deal(rows, stations, self._folder)

    def stations(self) -> Iterator[tuple[Site, Rows]]:
        """Each station with all its rows."""
        for index, site in enumerate(self.sites):
            yield site, np.fromfile(self._folder / str(index), ROW)
