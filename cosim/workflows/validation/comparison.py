"""A scenario's runs set beside the readings of its real road."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from ....analysis.agreement.bottlenecks import Pair, pair_bottlenecks
from ....analysis.agreement.criteria import Criterion, judge_among_days, judge_day
from ....analysis.agreement.errors import speed_error_km_h
from ....analysis.agreement.intervals import QUARTER_S, interval_starts, joined
from ....analysis.detectors.stations import Stations
from ....analysis.figures.agreement import clock
from ....networks.scenario.schema import Scenario
from ....networks.shared.errors import InputError
from .matching import match_stations, mean_of, simulated_stations
from .readings import Day, Readings, most_typical

_IN_FIT = {
    "yes": "took part in the fit, so this shows how well the fit went, not how well it predicts",
    "demand": "gave the demand, but took no part in the fit of the road and its capacities",
    "no": "took no part in the fit",
    "unknown": "may have taken part in a fit: the scenario has no record of one",
}


@dataclass(frozen=True)
class DayScore:
    """One day's 15-minute readings, and the mean absolute errors of three guesses at its speeds."""

    day: Day
    quarters: Stations
    in_fit: str
    """'yes', 'demand', 'no' or 'unknown'."""
    error_km_h: float
    free_flow_error_km_h: float
    other_days_error_km_h: float | None
    criteria: list[Criterion]

    def summary(self) -> dict[str, Any]:
        """Its part of against.json."""
        return {
            "day": self.day.name,
            "in_fit": self.in_fit,
            "speed_error_km_h": self.error_km_h,
            "free_flow_error_km_h": self.free_flow_error_km_h,
            "other_days_error_km_h": self.other_days_error_km_h,
            "criteria": {c.key: asdict(c) | {"verdict": c.verdict} for c in self.criteria},
        }

    def verdict(self) -> list[str]:
        """In sentences."""
        line = (
            f"15-minute speeds are off by {self.error_km_h:.1f} km/h on average. Guessing free "
            f"flow is off by {self.free_flow_error_km_h:.1f}"
        )
        if self.other_days_error_km_h is not None:
            line += f", and another day's readings by {self.other_days_error_km_h:.1f}"
        return [f"{self.day.name.capitalize()} {_IN_FIT[self.in_fit]}.", f"{line}."]


@dataclass(frozen=True)
class Scores:
    """All that a calibration report shows."""

    days: list[DayScore]
    """The main day first: the one that gave the demand, or else the most typical."""
    simulated: Stations
    """In quarters of an hour, as a mean over the seeds."""
    seed_errors_km_h: dict[int, float | None]
    bottlenecks: list[Pair]
    maps: dict[str, Stations]
    map_period_s: float


class Comparison:
    """Raises `InputError`, before anything is simulated, unless places and times line up."""

    def __init__(self, scenario: Scenario, readings: Readings) -> None:
        s = self.scenario = scenario
        self.readings = readings
        self.match, self._site = match_stations(s, readings), s.site
        periods_s = dict(zip(s.ids_of(s.detectors), [x.period_s for x in s.detectors], strict=True))
        longest_s = max(periods_s[name] for name in self.match.ids)
        if longest_s > min(QUARTER_S, (s.duration_s - s.warm_up_s) / 3):
            raise InputError(
                f"{s.name}: a detector reports only every {longest_s:g} s. Write a period_s of at "
                "most 900, and at most a third of the run."
            )
        self._period_s = max(longest_s, readings.days[0].stations.period_s)
        self._run_s = s.measured_from_s + self._site.clock_s, s.end_s + self._site.clock_s
        self.days = [day for day in readings.days if self._shares_time(day)]
        if not self.days:
            raise InputError(self._clock_problem())
        fitted = [day for day in self.days if day.is_recorded_in(self._site.demand_from)]
        main = fitted[0] if fitted else most_typical(self.days)
        self.days.sort(key=lambda day: day is not main)
        self._from_s = max(self._run_s[0], min(day.span_s[0] for day in self.days))
        self._to_s = min(self._run_s[1], max(day.span_s[1] for day in self.days))

    def reading(self) -> str:
        """What is compared."""
        return (
            f"{len(self.match.ids)} stations are matched to detectors {self.match.how}, and "
            f"compared from {clock(self._from_s)} to {clock(self._to_s)}."
        )

    def warnings(self) -> list[str]:
        """What is left out of the comparison."""
        main, warnings = self.days[0], []
        if len(alone_m := np.delete(main.stations.position_m, self.match.stations)):
            places = ", ".join(f"{x / 1000:,.2f}" for x in alone_m[:8])
            more = f" and {len(alone_m) - 8} more stations" if len(alone_m) > 8 else ""
            warnings.append(
                f"The scenario has no detector at {places} km{more}, so nothing is compared there."
            )
        if missed := [
            day.name for day in self.readings.days if all(day is not x for x in self.days)
        ]:
            warnings.append(f"No reading lies in the run's hours on {', '.join(missed[:8])}.")
        if self._from_s - main.span_s[0] + main.span_s[1] - self._to_s > 2 * QUARTER_S:
            warnings.append(
                f"The readings last from {clock(main.span_s[0])} to {clock(main.span_s[1])}, and "
                f"the run covers only {clock(self._from_s)} to {clock(self._to_s)} of that."
            )
        return warnings

    def measured(self, day: Day, interval_s: float = QUARTER_S) -> Stations:
        """A day's matched stations, in the time that is compared."""
        starts_s = interval_starts(self._from_s, self._to_s, interval_s)
        matched = day.stations.only(np.array(self.match.stations))
        own = matched.during(self._from_s - matched.period_s / 2, self._to_s - matched.period_s / 2)
        return joined(own if len(own.time_s) > 1 else matched, starts_s, interval_s)

    def simulated(self, table: pd.DataFrame, interval_s: float = QUARTER_S) -> Stations:
        """A run's detectors.csv, at the same places and times."""
        starts_s = interval_starts(self._from_s, self._to_s, interval_s)
        like = self.days[0].stations.only(np.array(self.match.stations))
        rows = table[table.time_s >= self.scenario.measured_from_s - 1e-6]
        rows = rows.assign(time_s=rows.time_s + self._site.clock_s)
        return simulated_stations(rows, self.match.ids, like, starts_s, interval_s)

    def score(self, tables: Mapping[int, pd.DataFrame]) -> Scores:
        """`tables` has the detectors.csv of each seed."""
        runs = {seed: self.simulated(table) for seed, table in tables.items()}
        mean, quarters = mean_of(list(runs.values())), [self.measured(day) for day in self.days]
        days = [self._score_day(index, quarters, mean) for index in range(len(quarters))]
        real = self.measured(self.days[0], self._period_s)
        fine = [self.simulated(table, self._period_s) for table in tables.values()]
        free_km_h = self.readings.station_free_km_h[self.match.stations]
        return Scores(
            days,
            mean,
            {seed: speed_error_km_h(quarters[0], run.speed_km_h) for seed, run in runs.items()},
            pair_bottlenecks(real, fine, free_km_h) if len(real.time_s) > 1 else [],
            {f"Measured, {self.days[0].name}": real, f"Simulated, seed {min(tables)}": fine[0]},
            self._period_s,
        )

    def _score_day(self, index: int, quarters: list[Stations], simulated: Stations) -> DayScore:
        day, own = self.days[index], quarters[index]
        others = quarters[:index] + quarters[index + 1 :]
        # An empty simulated road has no speed, which must not excuse it: it would flow freely.
        is_empty = simulated.flow_veh_h == 0
        speeds = np.where(is_empty, self.scenario.road.speed_km_h, simulated.speed_km_h)
        error, guessed = (
            speed_error_km_h(own, speeds),
            speed_error_km_h(own, self.readings.free_km_h),
        )
        if error is None or guessed is None:
            raise InputError(f"{self.readings.source}: {day.name} has no speed to compare.")
        between = [x for day in others if (x := speed_error_km_h(own, day.speed_km_h)) is not None]
        criteria = judge_day(own, simulated) + judge_among_days(own, simulated, others)
        between_km_h = float(np.mean(between)) if between else None
        return DayScore(day, own, self._in_fit(day), error, guessed, between_km_h, criteria)

    def _in_fit(self, day: Day) -> str:
        if day.is_recorded_in(self._site.road_from):
            return "yes"
        if day.is_recorded_in(self._site.demand_from):
            return "demand"
        return "no" if self._site.road_from else "unknown"

    def _shares_time(self, day: Day) -> bool:
        from_s, to_s = max(self._run_s[0], day.span_s[0]), min(self._run_s[1], day.span_s[1])
        starts_s = interval_starts(from_s, to_s, QUARTER_S)
        if not len(starts_s):
            return False
        own = joined(day.stations.only(np.array(self.match.stations)), starts_s, QUARTER_S)
        return bool(np.isfinite(own.speed_km_h).any())

    def _clock_problem(self) -> str:
        from_s, to_s = self.readings.days[0].span_s
        clock_s = from_s - self.scenario.measured_from_s
        return (
            f"{self.readings.source}: its readings, from {clock(from_s)} to {clock(to_s)}, share "
            f"no quarter of an hour with {self.scenario.name}, which is measured from "
            f"{clock(self._run_s[0])} to {clock(self._run_s[1])}. Say what time of day the "
            f"scenario's 0 s is, as in --set site.clock_s={clock_s:g}"
        )
