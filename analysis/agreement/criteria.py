"""The road agencies' criteria for a calibrated model.

Those on flows and travel times are from FHWA's Traffic Analysis Toolbox III (2004) and the UK's
TAG M3.1. Those on several days follow the toolbox's edition of 2019.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...networks.shared.arrays import Floats
from ..detectors.stations import Stations
from .errors import geh, hourly_flows, travel_times_s

GEH_LIMIT = 5.0
LEAST_DAYS = 3
"""Fewer days do not tell how much days vary."""


@dataclass(frozen=True)
class Criterion:
    """A value and its threshold. The value is None where the readings do not give it."""

    key: str
    label: str
    value: float | None
    unit: str
    threshold: float
    is_minimum: bool

    @property
    def verdict(self) -> str:
        """'pass', 'fail' or 'not measured'."""
        if self.value is None:
            return "not measured"
        met = self.value >= self.threshold if self.is_minimum else self.value <= self.threshold
        return "pass" if met else "fail"

    @property
    def found(self) -> str:
        """The value with its unit."""
        return "-" if self.value is None else f"{self.value:.1f}{self.unit}"

    @property
    def wanted(self) -> str:
        """The threshold in words."""
        return f"at {'least' if self.is_minimum else 'most'} {self.threshold:.3g}{self.unit}"

    def __str__(self) -> str:
        return f"{self.label}: {self.found}, wanted {self.wanted}: {self.verdict}."


def judge_day(measured: Stations, simulated: Stations) -> list[Criterion]:
    """The criteria on one day's hourly flows and travel times."""
    counted, modelled = hourly_flows(measured, simulated)
    total = np.nansum(counted)
    off_percent = float(100 * abs(np.nansum(modelled) / total - 1)) if total else None
    real_s = travel_times_s(measured)
    close_flows = _percent_within(geh(counted, modelled), GEH_LIMIT)
    close_trips = _percent_within(_trip_errors_s(real_s, simulated), np.maximum(0.15 * real_s, 60))
    return [
        Criterion("geh", "Hourly flows with a GEH below 5", close_flows, "%", 85, True),
        Criterion("flow_sum", "Error of the flows' sum", off_percent, "%", 5, False),
        Criterion("travel_time", "Travel times within 15% or a minute", close_trips, "%", 85, True),
    ]


def judge_among_days(
    measured: Stations, simulated: Stations, others: Sequence[Stations]
) -> list[Criterion]:
    """Whether the simulated travel times are as near to one day's as the `others` are."""
    if 1 + len(others) < LEAST_DAYS:
        return []
    days_s = np.array([travel_times_s(day) for day in (measured, *others)])
    errors_s = _trip_errors_s(days_s[0], simulated)
    usable = (np.isfinite(days_s).sum(axis=0) >= LEAST_DAYS) & np.isfinite(days_s[0])
    if not usable.any():
        return []
    days_s, errors_s = days_s[:, usable], errors_s[usable]
    spread_s = np.nanstd(days_s, axis=0, ddof=1)
    wide, narrow = (_percent_within(errors_s, width * spread_s) for width in (1.96, 1.0))
    between_min = float(np.nanmean(np.abs(days_s[1:] - days_s[0]))) / 60
    mean_min = float(errors_s[np.isfinite(errors_s)].mean()) / 60 if wide else None
    label = "Travel times within {} of the days"
    return [
        Criterion("two_sigma", label.format("1.96 standard deviations"), wide, "%", 95, True),
        Criterion("one_sigma", label.format("one standard deviation"), narrow, "%", 200 / 3, True),
        Criterion(
            "between_days", "Mean error of travel times", mean_min, " min", between_min, False
        ),
    ]


def _trip_errors_s(real_s: Floats, simulated: Stations) -> Floats:
    """A real trip that the simulated traffic is too slow to finish is a miss, and not a gap."""
    errors_s = np.abs(travel_times_s(simulated) - real_s)
    return np.where(np.isfinite(real_s) & np.isnan(errors_s), np.inf, errors_s)


def _percent_within(errors: Floats, limits: Floats | float) -> float | None:
    known = ~np.isnan(errors)
    return float(100 * (errors < limits)[known].mean()) if known.any() else None
