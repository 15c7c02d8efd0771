"""One pass over a set of trajectories, for all that is measured and drawn from them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...networks.scenario.schema import Scenario
from ...networks.shared import limits
from ...networks.shared.arrays import Floats
from ...networks.shared.errors import InputError
from ...networks.tables.units import Unit
from ..readers import checks
from ..readers.sorting import Trajectories
from .driving import Driving
from .edie import Axis, EdieFields
from .samples import Linker, Samples, Segments

CAR_LENGTH_M = 4.5
_PIXELS = (1500, 420)
Span = tuple[float, float]


@dataclass(frozen=True)
class Diagram:
    """A space-time diagram: Edie's speed on a grid of pixels, and the platoons' paths."""

    pixels: EdieFields
    platoons: pd.DataFrame
    """The members' places: platoon, time_s, lane and position_m."""

    def paths(self, lane: int | None) -> list[pd.Series]:
        """Each platoon's position in m by time, in one lane or in all. NaN where it has nobody."""
        paths = []
        for _, rows in self.platoons.groupby("platoon"):
            own = rows if lane is None else rows[rows.lane == lane]
            if len(own):
                # The middle steps back whenever the first member leaves.
                path = own.groupby("time_s").position_m.median().cummax()
                paths.append(path.reindex(np.unique(rows.time_s)))
        return paths

    def steered(self, commands: pd.DataFrame) -> "Diagram":
        """Without the CAVs that only drove along, by a run's table of the platoons' commands."""
        given = commands.time_s[commands.commanded_km_h.notna()]
        later = self.platoons.time_s >= (given.min() if len(given) else np.inf)
        return Diagram(self.pixels, self.platoons[later])

    def merged(self) -> "Diagram":
        """With all lanes in one, which takes less memory."""
        pixels = EdieFields(self.pixels.time_s, self.pixels.position_m, [0])
        pixels.top_km_h = self.pixels.top_km_h
        pixels.spent_s[0] = self.pixels.spent_s.sum(axis=0)
        pixels.travelled_m[0] = self.pixels.travelled_m.sum(axis=0)
        return Diagram(pixels, self.platoons)


class Survey:
    """Edie fields, driving events and, if wanted, the diagram of one window."""

    def __init__(
        self,
        fields: EdieFields,
        period_s: float,
        *,
        diagram: bool,
        events_m: Span | None = None,
    ) -> None:
        t, x = fields.time_s, fields.position_m
        self.fields = fields
        self.linker = Linker(max(5 * period_s, 5.0))
        self.units: Mapping[str, Unit] = {}
        """Those in which a file was read, so that a warning can name the wrong one."""
        self.driving = Driving((t.start, t.end, *(events_m or (x.start, x.end))), (x.start, x.end))
        self._pixels = None
        names = ["platoon", "time_s", "lane", "position_m"]
        self._platoons = [pd.DataFrame(columns=names, dtype=float)]
        if diagram:
            axes = [
                Axis(a.start, a.end, (a.end - a.start) / n)
                for a, n in zip((t, x), _PIXELS, strict=True)
            ]
            self._pixels = EdieFields(axes[0], axes[1], fields.lanes)

    def add(self, samples: Samples, length_m: Floats) -> Segments:
        """Measure some whole time steps. `length_m` has each vehicle's length, by its number."""
        segments = self.linker.link(samples)
        self.fields.add(segments)
        self.driving.add(segments, length_m)
        if self._pixels:
            self._pixels.add(segments)
            cavs = samples.take(np.flatnonzero(samples.platoon))
            rows = pd.DataFrame({name: getattr(cavs, name) for name in self._platoons[0]})
            self._platoons.append(rows)
        return segments

    def end_at(self, time_s: float) -> None:
        """The run ended at this time, which can be sooner than planned."""
        for grid in filter(None, (self.fields, self._pixels)):
            grid.end_at(time_s)

    def set_cells(
        self, cells: pd.DataFrame, scenario: Scenario, top_km_h: float | None = None
    ) -> None:
        """A macroscopic run's samples are the platoons only; its traffic is in the cells."""
        cells = _with_exiting_flow(cells, scenario)
        for grid in filter(None, (self.fields, self._pixels)):
            grid.set_cells(cells, scenario.road.cell_km * 1000, scenario.control.step_s)
            grid.top_km_h = top_km_h or scenario.free_speed_km_h

    @property
    def notes(self) -> list[str]:
        """Signs that the trajectories are not what they were taken for."""
        return checks.link_notes(self.linker, self.units)

    def diagram(self) -> Diagram | None:
        """The space-time diagram, if it was asked for."""
        return Diagram(self._pixels, pd.concat(self._platoons)) if self._pixels else None


def _with_exiting_flow(cells: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """A cell's flow is what goes on into the next. Those who exit have driven through it too."""
    staying = np.ones(len(cells))
    for ramp in scenario.off_ramps:
        own = (cells.cell == scenario.road.cell_ending_at(ramp.narrowest_km) + 1).to_numpy()
        staying[own] *= 1 - ramp.share_at(cells.time_s[own] - scenario.control.step_s / 2)
    return cells.assign(flow_veh_h=cells.flow_veh_h / staying)


def check_boxes(name: str, window: Span | None, size: float | None) -> None:
    """Refuse a box size, in s or m, that is none or that cuts a window into too many boxes."""
    if size is None:
        return
    if not (math.isfinite(size) and size > 0):
        raise InputError(f"the box size for {name} is {size:g}; write a positive number.")
    if window and all(map(math.isfinite, window)):
        boxes = max(window[1] - window[0], 0) / size
        if boxes > limits.GRID_BOXES or abs(window[0]) / size > 2**53:
            raise InputError(
                f"{name} from {window[0]:g} to {window[1]:g} takes too many boxes of {size:g}; the "
                f"limit is {limits.GRID_BOXES:,}. Use larger boxes (--dx-m, --dt-s) or a smaller "
                "window (--position-m, --time-s)."
            )


def window_axis(name: str, given: Span | None, data: Span, size: float) -> Axis:
    """The window that was asked for, or else whole boxes around the data. In s or m."""
    if given is None:
        check_boxes(name, data, size)
        start, end = math.floor(data[0] / size), math.ceil(data[1] / size)
        return Axis(start * size, max(end, start + 1) * size, size)
    start_at, end_at = (d if math.isinf(g) else g for g, d in zip(given, data, strict=True))
    check_boxes(name, (start_at, end_at), size)
    if not (start_at < end_at and start_at < data[1] and end_at > data[0]):
        raise InputError(
            f"the window {start_at:g} to {end_at:g} holds no data: {name} runs from "
            f"{data[0]:g} to {data[1]:g}."
        )
    return Axis(start_at, end_at, size)


def survey_trajectories(
    source: Trajectories, time_s: Axis, position_m: Axis, *, diagram: bool
) -> Survey:
    """Measure a file on a grid. Refuses tracks that are no motion along one road."""
    survey = Survey(EdieFields(time_s, position_m, source.lanes), source.period_s, diagram=diagram)
    survey.units = source.units
    lengths = np.full(len(source.vehicles), CAR_LENGTH_M)
    for samples in source.chunks():
        survey.add(samples, lengths)
    checks.check_links(source.path, survey.linker, source.steps, source.units)
    if found := checks.restarts(survey.linker, len(source.vehicles)):
        raise InputError(f"{source.path}: the {found}")
    return survey
