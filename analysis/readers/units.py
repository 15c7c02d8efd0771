"""The units of a trajectory file: given, stated, or the only ones with which its columns agree."""

import csv
import math
import re

import numpy as np

from ...networks.files.text import open_text
from ...networks.shared.arrays import Floats
from ...networks.shared.errors import InputError
from ...networks.tables.clock import is_clock
from ...networks.tables.columns import ask_units
from ...networks.tables.names import words
from ...networks.tables.units import (
    CLOCKS,
    UNITS,
    Unit,
    parse_unit,
    spelt_unit,
    stated_unit,
    unit_named,
)
from .evidence import Steps, fitting_units
from .layout import Layout, TrajectoryFormat
from .times import MINUTES_SECONDS, TIMECODE, read_clock_times
from .vocabulary import HIGHD, NGSIM, SUMO_FORMATS, VISSIM, candidates, key_of

_CLOCK = Unit("clock time", 1.0)
_FITTED = "with which positions and speeds agree"
_FRAME_RATES = (1, 2, 4, 5, 10, 12.5, 15, 20, 24, 25, 30, 50, 60, 100, 120)


class Units:
    """Settles the unit of time, position and speed, or asks for those that stay in doubt."""

    def __init__(self, layout: Layout, how: TrajectoryFormat) -> None:
        self._layout, self._how, self._sample = layout, how, layout.sample
        self._table = layout.sample.table
        self.columns = dict(layout.columns)
        """The layout's, without a speed that turns out to be of no use."""
        self.notes: list[str] = []
        self._given = {q: parse_unit(str(text), q) for q, text in how.units.items()}
        stated = {quantity: self._stated(quantity) for quantity in UNITS}
        self.units = {q: unit for q, unit in stated.items() if unit} | self._given
        """By quantity."""
        if layout.known not in SUMO_FORMATS:
            self._settle_time()
            self._fit_to_speeds()
            self._check_frames()
            self._check_bearing()

    def _index(self, quantity: str) -> int | None:
        if quantity == "position" and quantity not in self.columns:
            return self.columns.get("x")
        return self.columns.get(quantity)

    def _name(self, quantity: str) -> str:
        return self._table.names[self.columns[quantity]]

    @property
    def _counts_frames(self) -> bool:
        return self.columns["time"] == self.columns.get("frame")

    def _stated(self, quantity: str) -> Unit | None:
        index, known = self._index(quantity), self._layout.known
        name = "" if index is None else self._table.names[index]
        if stated := stated_unit(name, quantity):
            return stated
        unit = self._in_vissims_legend(name, quantity) if known is VISSIM else None
        if known and not unit:
            unit = known.units.get(quantity)
        return unit_named(unit, quantity) if unit else None

    def _in_vissims_legend(self, name: str, quantity: str) -> str | None:
        """Vissim lists its columns above the header, as in '* POS: Pos, Position (...) [m]'."""
        for row in self._table.above:
            entry = re.fullmatch(r"\*\s*([^:]+):.*\[([^\]]+)\]\s*", " ".join(row))
            if entry and key_of(entry[1]) == key_of(name):
                return spelt_unit(entry[2], quantity)
        return None

    def _times(self) -> Floats:
        """The sample's times: in seconds if they are a clock's, or else as they are written."""
        column, unit = self._sample.rows[self.columns["time"]], self.units.get("time", _CLOCK)
        if not is_clock(column):
            return self._sample.numbers(self.columns["time"])
        return read_clock_times(self._table, column, unit).utc_s

    def _steps(self, order: Floats) -> Steps:
        return self._sample.steps(self.columns.get("vehicle"), order)

    def _factors(self) -> dict[str, float]:
        factors = {quantity: unit.factor for quantity, unit in self.units.items()}
        if is_clock(self._sample.rows[self.columns["time"]]):
            factors["time"] = 1.0
        return factors

    def _advance_per_speed(self) -> float | None:
        if not {"position", "speed"} <= self.columns.keys():
            return None
        times = self._times()
        position, speed = (self._sample.numbers(self.columns[q]) for q in ("position", "speed"))
        return self._steps(times).advance_per_speed(times, position, speed)

    def _settle_time(self) -> None:
        column = self._sample.rows[self.columns["time"]]
        if is_clock(column):
            self.units["time"] = self._clock_unit()
        elif "time" in self._given:
            if self._given["time"].name in CLOCKS:
                raise InputError(
                    f"{self._table.path}: column '{self._name('time')}' holds plain numbers. Set "
                    f"--unit time={'|'.join(UNITS['time'])}."
                )
            if self._counts_frames and self._given["time"].name in UNITS["time"]:
                self._check_frames_as_time()
        elif self._counts_frames:
            self.units["time"] = self._frame_rate()
        elif self._layout.known is NGSIM and "time" not in self.units:
            self._check_rounding()
            self.units["time"] = self._ngsims_unit()

    def _clock_unit(self) -> Unit:
        """'01:02' and '00:01:02:12' are a video's times or a clock's."""
        column = self._sample.rows[self.columns["time"]]
        if column.dtype.kind in "mM":
            return _CLOCK
        texts = column.dropna().astype(str)
        given, path = self._given.get("time", _CLOCK), self._table.path
        found = f"'{texts.iloc[0]}' in column '{self._name('time')}'"
        if texts.str.fullmatch(TIMECODE).all():
            if given.name == "d:hh:mm:ss" or given.name.endswith("fps"):
                return given
            raise InputError(
                f"{path}: {found} may end in a video's frame. Give the frame rate, as in --unit "
                "time=25fps, or set --unit time=d:hh:mm:ss if it starts with days."
            )
        if given.name in CLOCKS:
            return given
        is_short = texts.str.fullmatch(MINUTES_SECONDS)
        if (is_short & texts.str.contains("[.,]")).any():
            return Unit("mm:ss", 1.0)
        if not is_short.all():
            return _CLOCK
        for name in ("mm:ss", "hh:mm"):
            if name in self._name("time").lower():
                return Unit(name, 1.0)
        speed_m_s = self._speed_m_s(
            read_clock_times(self._table, column, Unit("mm:ss", 1.0)).time_s
        )
        if speed_m_s and 2 < speed_m_s < 60:
            return Unit("mm:ss", 1.0, "since hh:mm would give a crawl")
        if speed_m_s and speed_m_s > 120:
            return Unit("hh:mm", 1.0, "since mm:ss would be faster than any vehicle")
        raise InputError(
            f"{path}: {found} may be hours and minutes, or minutes and seconds. Set --unit "
            "time=hh:mm or --unit time=mm:ss."
        )

    def _speed_m_s(self, times_s: Floats) -> float | None:
        """The median speed that the positions give with these times."""
        steps = self._steps(times_s)
        if "position" not in self.columns or "position" not in self.units or not len(steps.after):
            return None
        moved = np.abs(steps.change(self._sample.numbers(self.columns["position"])))
        speeds = moved * self.units["position"].factor / steps.change(times_s)
        return float(np.nanmedian(speeds)) if np.isfinite(speeds).any() else None

    def _fitting_frame_rate(self) -> float | None:
        """The frames a second with which positions and speeds agree."""
        ratio = self._advance_per_speed()
        if ratio is None or not {"position", "speed"} <= self.units.keys():
            return None
        return usual_frame_rate(
            self.units["speed"].factor / (ratio * self.units["position"].factor)
        )

    def _frame_rate(self) -> Unit:
        known = self._layout.known
        if known is NGSIM:
            return Unit("10fps", 0.1, "as in all of NGSIM")
        if beside := self._recordings_frame_rate():
            return beside
        rate = self._fitting_frame_rate()
        if known is HIGHD and rate == 25:
            return Unit("25fps", 0.04, "as in all of highD")
        fits = " That is the rate with which its positions and speeds agree." if rate else ""
        raise InputError(
            f"{self._table.path}: column '{self._name('time')}' counts frames, and the file does "
            f"not say how many make a second. Give the frame rate, as in --unit "
            f"time={rate or 25:g}fps.{fits}"
        )

    def _recordings_frame_rate(self) -> Unit | None:
        """highD and its sister sets keep it beside the tracks, in NN_recordingMeta.csv."""
        prefix, tracks, _ = self._table.path.name.partition("tracks")
        path = self._table.path.parent / f"{prefix}recordingMeta.csv"
        if not (tracks and path.is_file()):
            return None
        with open_text(path) as stream:
            lines = stream.read(10_000).splitlines()[:2]
        try:
            rate = float(next(csv.DictReader(lines))["frameRate"])
        except (StopIteration, KeyError, TypeError, ValueError, csv.Error):
            return None
        return Unit(f"{rate:g}fps", 1 / rate, f"from {path.name}") if 0 < rate < 1e4 else None

    def _check_frames_as_time(self) -> None:
        unit, rate = self._given["time"], self._fitting_frame_rate()
        found = f"column '{self._name('time')}' counts frames"
        if rate and abs(rate * unit.factor - 1) > 0.05:
            raise InputError(
                f"{self._table.path}: {found}, and its speeds show {rate:g} of them a second. Set "
                f"--unit time={rate:g}fps."
            )
        if not rate:
            self.notes.append(
                f"The {found}, which were taken to be 1 {unit.name} apart. For a video, give the "
                "frame rate, as in --unit time=25fps."
            )

    def _per_frame(self) -> Floats:
        """How much the time advances with each frame, in the unit of `_times`."""
        if "frame" not in self.columns or self._counts_frames:
            return np.zeros(0)
        try:
            frames = self._sample.numbers(self.columns["frame"])
        except InputError:
            return np.zeros(0)  # such as the names of images
        # In the order of time first, since an id and its frames may come again in a later period.
        times = self._times()
        steps = self._steps(np.argsort(np.lexsort((frames, times))).astype(float))
        frames_on, time_on = steps.change(frames), steps.change(times)
        usable = (frames_on > 0) & np.isfinite(frames_on + time_on)
        return np.asarray(time_on[usable] / frames_on[usable])

    def _check_rounding(self) -> None:
        advance = self._per_frame()
        if len(advance) and np.mean(advance == 0) > 0.25:
            raise InputError(
                f"{self._table.path}: column '{self._name('time')}' stands still while the frames "
                "advance, so its times were rounded, as a spreadsheet does. Use the original "
                f"file, or set --column time={self._name('frame')}."
            )

    def _ngsims_unit(self) -> Unit:
        """Global_Time is in ms, whatever its number of digits, unless someone has converted it."""
        advance = self._per_frame()
        if len(advance):
            is_ms = bool(np.median(advance) > 3)
            origin = "since a frame lasts 0.1 s"
        else:
            times = self._times()
            steps = self._steps(times).change(times)
            is_ms = not len(steps) or bool(np.median(steps) > 30)
            origin = "by the steps between samples"
        return Unit("ms", 0.001, origin) if is_ms else Unit("s", 1.0, origin)

    def _fit_to_speeds(self) -> None:
        """dx = v dt settles one unknown unit. It settles two where the format has few choices."""
        unknown = [q for q in UNITS if q not in self.units and self._index(q) is not None]
        if not unknown or "position" not in self.columns:
            return  # map coordinates are asked about when they are placed
        ratio = self._advance_per_speed()
        if ratio and (len(unknown) == 1 or self._layout.known is VISSIM):
            fits = fitting_units(ratio, self._factors(), unknown)
            if len(fits) == 1 and not self._has_odd_unit(unknown):
                for quantity, unit in fits[0].items():
                    self.units[quantity] = unit_named(unit, quantity, _FITTED)
                return
        if "speed" in unknown and self._is_spare_speed():
            unknown.remove("speed")
            self.notes.append(
                f"Column '{self._name('speed')}' was not used, since its unit is not known. The "
                "speeds are taken from the positions."
            )
            del self.columns["speed"]
        if unknown:
            raise self.ask(unknown)

    def _has_odd_unit(self, unknown: list[str]) -> bool:
        """Whether a name states a unit that is not understood, as in 'x (px)'."""
        return any(re.search(r"[(\[]", self._name(q)) for q in unknown if q != "speed")

    def _is_spare_speed(self) -> bool:
        """Whether the speed column is one that the file can be read without, and nobody named."""
        is_plain = words(self._name("speed")) in (["speed"], ["v"], ["velocity"])
        return not is_plain and "speed" not in self._how.columns

    def ask(self, unknown: list[str]) -> InputError:
        """The request for the units of these quantities."""
        indices = [index for q in unknown if (index := self._index(q)) is not None]
        return ask_units(self._table, indices, unknown)

    def _check_frames(self) -> None:
        """Times must advance with the frame numbers, at a rate that cameras have."""
        self._check_rounding()
        advance, factors = self._per_frame(), self._factors()
        if not len(advance) or "time" not in factors or np.median(advance) <= 0:
            return
        rate = 1 / (float(np.median(advance)) * factors["time"])
        is_ngsim = self._layout.known is NGSIM
        if (is_ngsim and abs(rate - 10) > 0.5) or not 0.09 < rate < 250:
            self.notes.append(
                f"By column '{self._name('time')}', read in {self.units['time'].name}, there are "
                f"{rate:.3g} frames a second. Check the unit of time (--unit time=...)."
            )

    def _check_bearing(self) -> None:
        """x is a distance along the road only if the road runs along x."""
        along = self.columns.get("position")
        across = {self.columns.get("x"): "y", self.columns.get("y"): "x"}.get(along)
        has_full_speed = "speed" in self.columns and candidates([self._name("speed")], "speed")
        if along is None or across is None or has_full_speed:
            return  # the speeds then show it
        steps = self._steps(self._times())
        ahead = steps.change(self._sample.numbers(along))
        aside = steps.change(self._sample.numbers(self.columns[across]))
        angle = math.atan2(abs(np.nansum(aside * np.sign(ahead))), np.nansum(np.abs(ahead)))
        if math.cos(angle) < 0.98:
            name, short = self._name("position"), 1 - math.cos(angle)
            self.notes.append(
                f"The traffic moves at {math.degrees(angle):.0f} degrees to '{name}', so distances "
                f"and speeds are {short:.0%} too small."
            )


def usual_frame_rate(rate: float) -> float:
    """A measured rate as the usual one that is within 2% of it, or else to three digits."""
    return next(
        (usual for usual in _FRAME_RATES if abs(rate / usual - 1) < 0.02), float(f"{rate:.3g}")
    )
