"""What a table's flows, speeds and occupancies stand for: their units, and their marks."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ....networks.shared import limits
from ....networks.shared.arrays import Floats
from ....networks.shared.errors import InputError
from ....networks.tables.names import words
from ....networks.tables.quality import MANY_VALUES, MARKS, WEAK_MARKS, piled_marks, top_marks
from ....networks.tables.vocabulary import FlowUnit, parse_count_name

MEASURES = ("flow", "speed", "occupancy")
FASTEST_KM_H = 250.0
# In its busy hours a freeway's lane carries between these flows, and a station up to 16 lanes.
_BUSY_VEH_H_LANE = (200.0, 3300.0)
_LIGHT_VEH_H = 700.0
_FREE_KM_H = (45.0, 175.0)
_UNLIKELY_KM_H = 150.0
_SAMPLE_SIZE = 2000


@dataclass
class Scale:
    """Settles the units and marks that tables with the same header share, from all their values."""

    path: Path
    names: Mapping[str, str]
    """The columns of each measure that the tables have, as a message lists them."""
    given: Mapping[str, str]
    """The units that the user gives."""
    flow_name: str = ""
    """The flow's name without its lane."""
    speed_factor: float = 1.0
    """To km/h."""
    flows_by_lane: bool = False
    speeds_by_lane: bool = False
    lanes_are_rows: bool = False
    is_simulated: bool = False
    """The values are in veh/h, km/h and percent, and all are true but -1."""
    is_counted: bool = False
    """The flows are vehicles per interval, whatever its length."""
    file_step_s: float | None = None
    """The step between the times of all rows, if --where drops some."""
    factors: dict[str, float] = field(default_factory=dict)
    """To veh/h, km/h and percent, once they are settled."""
    marks: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    warnings: list[str] = field(default_factory=list)
    _samples: dict[tuple[str, int, bool], list[Floats]] = field(default_factory=dict)

    def observe(self, measure: str, lane: int, is_mainline: bool, values: Floats) -> None:
        """Take in one lane's values at one station. Of many, evenly spaced quantiles are kept."""
        values = np.sort(values[np.isfinite(values) & (values >= 0)])
        if len(values) > _SAMPLE_SIZE:
            is_mark = np.isin(values, MARKS + WEAK_MARKS)
            spaced = values[np.linspace(0, len(values) - 1, _SAMPLE_SIZE).astype(int)]
            values = np.sort(np.r_[spaced, values[~is_mark][-1:], np.unique(values[is_mark])])
        self._samples.setdefault((measure, lane, is_mainline), []).append(values)

    def find_marks(self) -> None:
        """Find the values that stand for a missing reading, such as 255 and 9999."""
        if self.is_simulated:
            return
        flows, speeds = self._values("flow"), self._values("speed")
        self.marks["flow"] = sorted({*top_marks(flows), *piled_marks(flows)})
        if len(np.unique(flows)) > MANY_VALUES:  # a lane that gives nothing but one mark
            lanes = (
                own for key, parts in self._samples.items() if key[0] == "flow" for own in parts
            )
            constant = {own[0] for own in lanes if len(own) > 2 and own[0] == own[-1]}
            self.marks["flow"] += constant.intersection(MARKS)
        unlikely = [m for m in top_marks(speeds) if m * self.speed_factor > _UNLIKELY_KM_H]
        self.marks["speed"] = [*MARKS, 254, *unlikely]
        self.marks["occupancy"] = [*MARKS, 254]

    def settle(self, period_s: float, totals: Collection[int]) -> list[str]:
        """Set `factors`, and say what was understood. `totals` are lanes that add up the others."""
        self.factors = {"flow": 1.0, "speed": self.speed_factor, "occupancy": 1.0}
        lines = []
        if "speed" in self.names:
            self._check_speeds()
        if "flow" in self.names:
            counted_s = self._counted_s(period_s, totals)
            self.factors["flow"] = 3600 / counted_s
            lines.append(f"Flow: {self.names['flow']}, in vehicles per {counted_s:g} s.")
        if len(occupancies := self._values("occupancy")) and not self.is_simulated:
            # A road with any traffic is occupied for over 1% of some interval.
            unit = self.given.get("occupancy", "%" if occupancies.max() > 1 else "share")
            if unit not in ("%", "percent", "share"):
                raise InputError(f"--unit occupancy: found '{unit}'. Write % or share.")
            self.factors["occupancy"] = 100.0 if unit == "share" else 1.0
            shown = "as a share" if unit == "share" else "in %"
            lines.append(f"Occupancy: {self.names['occupancy']}, {shown}.")
        return lines

    def _values(self, measure: str, without: Collection[int] = (), main: bool = False) -> Floats:
        """The sample without marks and the lanes `without`; with `main`, the mainline's only."""
        parts = [
            part
            for (own, lane, is_mainline), parts in self._samples.items()
            if own == measure and lane not in without and (is_mainline or not main)
            for part in parts
        ]
        values = np.concatenate([np.zeros(0), *parts])
        return np.asarray(values[~np.isin(values, self.marks[measure])])

    def _check_speeds(self) -> None:
        if not any(is_mainline for _, _, is_mainline in self._samples):
            return  # a ramp may be slow
        speeds = self._values("speed", main=True) * self.speed_factor
        fast = np.quantile(speeds[speeds > 0], 0.9) if (speeds > 0).any() else None
        if fast is not None and not _FREE_KM_H[0] <= fast <= _FREE_KM_H[1]:
            raise InputError(
                f"{self.path}: the faster speeds of {self.names['speed']} are about {fast:.0f} "
                "km/h, unlike a freeway's. Check --unit speed and --column speed."
            )

    def _counted_s(self, period_s: float, totals: Collection[int]) -> float:
        """The time that a flow's number counts: as stated, or the only one that fits a freeway."""
        names, given = self.names["flow"], self.given.get("flow")
        stated = _spelt_unit(given or self.flow_name)
        if given and not stated:
            raise InputError(f"--unit flow: found '{given}'. Write veh (per interval) or veh/h.")
        values, by_lane = self._values("flow", totals, main=True), self.flows_by_lane
        if not len(values):
            values = self._values("flow", totals)
        if not len(values):  # each row is a total, or none was measured
            values, by_lane = self._values("flow"), False
        if parse_count_name(given or self.flow_name).per_lane and not by_lane:
            raise InputError(
                f"{self.path}: {names} is a mean per lane, and the discharge needs all "
                "lanes. Give the total with --column flow=NAME, or accept flows per lane with "
                "--unit flow=veh/h."
            )
        if not len(values):
            return period_s
        busy = np.quantile(values, 0.95)
        low, high = _BUSY_VEH_H_LANE[0], _BUSY_VEH_H_LANE[1] * (1 if by_lane else limits.LANES)
        options = {stated.period_s or period_s} if stated else {period_s, 3600.0}
        fitting = [
            s for s in options if busy * 3600 / s <= high and (stated or busy * 3600 / s >= low)
        ]
        if not fitting and (stated or busy > high):
            raise InputError(
                f"{self.path}: {names} reaches {busy * 3600 / max(options):,.0f} veh/h, too "
                f"much for {'one lane' if by_lane else 'a freeway'}. Check --unit flow. If a "
                "column was wrongly taken for the lane, set --column lane= to take none."
            )
        if len(fitting) != 1:
            raise InputError(
                f"{self.path}: {names} reaches about {busy:,.0f} in intervals of "
                f"{period_s:g} s, which {'fits both' if fitting else 'does not fit'} a count and a "
                "rate on a freeway. Set --unit flow=veh (per interval) or --unit flow=veh/h."
            )
        if not stated and fitting[0] != period_s and busy < _LIGHT_VEH_H:
            self.warnings.append(
                f"{names} is read in veh/h, since as counts it would be too much for a lane. That "
                "is very light traffic. If they are counts, and some are of several lanes "
                "together, delete those or set --column lane= to take no lanes."
            )
        self.is_counted = fitting[0] == period_s and not (stated and stated.period_s)
        if self.is_counted and (finer := self.file_step_s) and finer < period_s / 1.5:
            self.warnings.append(
                f"{names} is read as vehicles per {period_s:g} s, but without --where the rows "
                f"come every {finer:g} s. If that is the interval, the flows are too low: set "
                f"--unit flow=veh/{finer:g}s."
            )
        return fitting[0]


def _spelt_unit(text: str) -> FlowUnit | None:
    """The unit that a name or an option spells out. 'Volume' alone is often an hourly rate."""
    unit = parse_count_name(text).unit
    is_spelt = bool({"veh", "vehs", "interval"} & set(words(text)[-1:]))
    return unit if unit and (unit.period_s or is_spelt) else None
