"""The mainline metering of `adaptive`: a long slow zone before the bottleneck.

A zone of density k passes the flow q at the speed v = q / k, whoever drives. Being long, it stores
a peak's surplus without stopping anyone, and evens out the bursts that would break the bottleneck
down. With the excess E at the bottleneck, and the best outflow q* that it has shown, it admits

    q = (1 + headroom) q* - E / zone_recovery_s

While the bottleneck takes that flow, q* rises with it, until the excess uses up the headroom.
"""

import numpy as np

from ...networks.scenario.cells import cell_lanes
from ...networks.scenario.schema import Scenario
from ..protocol import Observation
from .excess import Excess
from .settings import AdaptiveSettings

# The zone ends this far before the bottleneck's cell. The excess is read over `_READ_KM` from half
# way there, and k over as much of the zone's end as `_DENSITY_KM`.
_RUN_UP_KM, _READ_KM, _DENSITY_KM = 0.5, 1.0, 0.75
# A bottleneck is within this share of the free speed of v*, and the road after it that much faster.
_PINCH = 0.1
# q* starts at the arriving flow, but at most this share of the outflow. It fades by so much.
_FIRST_SHARE, _FADE_PER_MIN = 1.1, 0.003
# A queue at the speed v carries v / (v T + s) per lane. A zone that carried less than q* would jam.
_TIME_GAP_H, _SPACING_KM = 1.1 / 3600, 0.009
_SLOWEST_KM_H = (10.0, 50.0)
# The zone's speed falls twice as fast as it may rise.
_RISE_KM_H_S = 0.8
# Above this share of the limit the zone holds nobody. After so long a bottleneck is forgotten.
FREE_SHARE, _FORGET_S = 0.9, 120.0
# A bottleneck that has been known for less may still turn out to be a sudden jam.
_YOUNG_S = 40.0


class SlowZone:
    """Finds the bottleneck, and says how fast the traffic before it should drive.

    It leaves a metered merge to its meter. Nor does it slow a ramp's traffic, or those who exit.
    """

    def __init__(self, settings: AdaptiveSettings, scenario: Scenario) -> None:
        self._settings, self._road, self._step_s = settings, scenario.road, scenario.control.step_s
        self._lanes, self._run_up = cell_lanes(scenario), self._cells(_RUN_UP_KM)
        self._joins_km = np.array([ramp.position_km for ramp in scenario.on_ramps])
        self._ramps_km = [ramp.end_km for ramp in (*scenario.on_ramps, *scenario.off_ramps)]
        others = [*scenario.off_ramps, *(scenario.meters if settings.meters else ())]
        self._places = [
            cell
            for cell in range(self._run_up + 1, self._road.cells - 1)
            if all(abs(x.position_km - cell * self._road.cell_km) > _READ_KM for x in others)
        ]
        self.cell: int | None = None
        """The bottleneck's cell, while one is known."""
        self.sustained_veh_h = 0.0
        """q*."""
        self.cells = slice(0, 0)
        """The zone's cells."""
        self._speed_km_h, self._idle_s, self._known_s = self._road.speed_km_h, 0.0, 0.0

    @property
    def is_young(self) -> bool:
        """Whether no bottleneck is known, or only since a moment."""
        return self.cell is None or self._known_s < _YOUNG_S

    @property
    def least_km_h(self) -> float:
        """The speed at which a queue carries q*. A slower zone would jam."""
        per_lane_veh_h = self.sustained_veh_h / self._lanes[self.cells.stop - 1]
        least_km_h = per_lane_veh_h * _SPACING_KM / max(0.01, 1 - per_lane_veh_h * _TIME_GAP_H)
        return float(np.clip(least_km_h, *_SLOWEST_KM_H))

    def forget(self) -> None:
        """Let the traffic go, until a bottleneck is found again."""
        self.cell, self._known_s = None, 0.0

    def speed_km_h(self, o: Observation, excess: Excess, searches: bool) -> float | None:
        """Call once for each control step. None: it holds nobody."""
        top = self._road.speed_km_h
        if searches:
            self._find(o, excess)
        wanted = top if self.cell is None else self._wanted_km_h(o, excess, self.cell)
        rise = _RISE_KM_H_S * self._step_s
        self._speed_km_h = min(
            max(wanted, self._speed_km_h - 2 * rise), self._speed_km_h + rise, top
        )
        is_free = self._speed_km_h > FREE_SHARE * top
        self._idle_s = self._idle_s + self._step_s if is_free else 0.0
        self._known_s += self._step_s if self.cell is not None else 0.0
        if self._idle_s > _FORGET_S:
            self.forget()
        return None if is_free else self._speed_km_h

    def _wanted_km_h(self, o: Observation, excess: Excess, cell: int) -> float:
        s, end_km = self._settings, self.cells.stop * self._road.cell_km
        from_km = end_km + _RUN_UP_KM / 2
        faded_veh_h = self.sustained_veh_h * (1 - _FADE_PER_MIN * self._step_s / 60)
        self.sustained_veh_h = max(faded_veh_h, excess.flow_veh_h[self._after(cell)])
        # Where nothing is slow any more, as after an incident, the headroom grows.
        calm = excess.speed_share[cell - 1 : cell + 2].min() - s.slow_share - _PINCH
        flow_veh_h = (1 + s.headroom + s.release * max(0.0, calm)) * self.sustained_veh_h
        flow_veh_h -= excess.between(from_km, from_km + _READ_KM) * 3600 / s.zone_recovery_s
        between = (self._joins_km > end_km) & (self._joins_km < from_km + _READ_KM)
        flow_veh_h -= np.nansum(o.ramp_flow_veh_h[between])
        end = cell - self._run_up
        density = o.density_veh_km[max(0, end - self._cells(_DENSITY_KM)) : end].mean()
        return float(max(flow_veh_h / max(1.0, density), self.least_km_h))

    def _find(self, o: Observation, excess: Excess) -> None:
        """The slowest cell with faster traffic after it. A known one yields only far downstream."""
        shares, first = excess.speed_share, 0
        if self.cell is not None:
            first = self.cell + self._cells(_READ_KM) + 1
        found = [
            cell
            for cell in self._places
            if cell >= first and shares[cell] < self._settings.slow_share + _PINCH
            if shares[cell] + _PINCH < shares[cell + 1 : cell + 2 + self._run_up].max()
        ]
        if not found:
            return
        self.cell, self._idle_s = min(found, key=lambda cell: shares[cell]), 0.0
        end = self.cell - self._run_up
        end_km = end * self._road.cell_km
        starts_km = [km for km in self._ramps_km if km < end_km]
        start_km = max(0.0, end_km - self._settings.zone_km, *starts_km)
        self.cells = slice(round(start_km / self._road.cell_km), end)
        arriving_veh_h = excess.flow_veh_h[max(0, end - self._cells(_READ_KM)) : end].mean()
        # The last minute's mean lags behind a rising flow.
        leaving_veh_h = np.maximum(excess.flow_veh_h, o.flow_veh_h)[self._after(self.cell)]
        self.sustained_veh_h = float(min(arriving_veh_h, _FIRST_SHARE * leaving_veh_h))

    def _after(self, cell: int) -> int:
        return min(cell + self._run_up, self._road.cells - 1)

    def _cells(self, length_km: float) -> int:
        return max(1, round(length_km / self._road.cell_km))
