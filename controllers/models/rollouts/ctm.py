"""The rollout of the cell transmission model. The equations are those of ../ctm.py."""

import numpy as np

from ....networks.shared.arrays import Floats
from ....networks.shared.compiling import compiled
from .base import (
    DENSITY,
    ENTERING,
    ENTRY_QUEUE,
    EXITING,
    JOINING,
    LEAVING,
    RAMP_QUEUE,
    Grid,
    Rollout,
    Unknowns,
    soft_min,
)

# What a step keeps of each cell for the way back. The column after the last cell has the entry's
# queue, and the flow out of the road.
_RHO, _QUEUE, _THROUGH, _JOINED, _SENT, _SENDS, _PASSES = range(7)


class CtmRollout(Rollout):
    """The free speed and a lane's capacity are the scenario's."""

    keys = ("ctm.wave_speed_km_h", "ctm.jam_density_veh_km_lane", "ctm.capacity_drop")

    def _boundary(self, parameters: Floats) -> Floats:
        s, (wave, jam, _) = self.scenario, parameters
        speeds, lanes = s.downstream.speed_km_h(self.times_s), self.model.lanes[-1]
        slow = speeds < s.road.speed_km_h
        admitted = np.full(len(speeds), lanes * s.ctm.capacity_veh_h_lane, parameters.dtype)
        admitted[slow] = np.minimum(admitted[slow], lanes * wave * jam / (1 + wave / speeds[slow]))
        return admitted

    def _constants(self) -> tuple[float, float]:
        lane_veh_h = self.scenario.ctm.capacity_veh_h_lane
        return lane_veh_h, lane_veh_h / self.scenario.free_speed_km_h

    def _forward(self, given: Unknowns, softness: float, sums: Floats) -> None:
        if not hasattr(self, "_kept"):
            self._kept = np.zeros((len(self.times_s) + 1, 7, self.model.cells + 1))
        self._kept[0, _RHO, :-1] = self.start.density_veh_km
        end_veh_h = self._boundary(given.parameters)
        _forward(self.grid, given, *self._constants(), end_veh_h, softness, self._kept, sums)

    def _backward(self, given: Unknowns, softness: float, by: Floats, slopes: Unknowns) -> None:
        self._by_boundary = _backward(self.grid, given, *self._constants(), self._kept, by, slopes)


@compiled
def _forward(
    g: Grid,
    x: Unknowns,
    lane_veh_h: float,
    lane_critical: float,
    end_veh_h: Floats,
    softness: float,
    kept: Floats,
    sums: Floats,
) -> None:
    n, (wave, lane_jam, drop) = len(g.lanes), x.parameters
    ramps, exits = x.ramp_veh_h, x.exit_share
    for k in range(len(g.point)):
        j, on, now, after, total = (
            g.point[k],
            g.onward[k],
            kept[k],
            kept[k + 1],
            sums[g.interval[k]],
        )
        entry = (1 - on) * x.entry_veh_h[j] + on * x.entry_veh_h[j + 1] + now[_QUEUE, n] / g.step_h
        sent = entry
        for i in range(n):
            rho, jam, speed = now[_RHO, i], g.lanes[i] * lane_jam, g.limit_km_h[k, i]
            supply = max(0.0, wave * (jam - rho))
            wanting = (1 - on) * ramps[j, i] + on * ramps[j + 1, i] + now[_QUEUE, i] / g.step_h
            room = max(supply - sent, supply / (g.lanes[i] + 1))
            joined = now[_JOINED, i] = min(wanting, g.ramp_lanes[i] * lane_veh_h, room)
            after[_QUEUE, i] = (wanting - joined) * g.step_h
            now[_SENT, i] = sent
            now[_THROUGH, i], now[_PASSES, i] = soft_min(sent, supply - joined, softness)
            full = min(g.capacity_veh_h[k, i], x.capacity_veh_h[i])
            critical = min(max(g.lanes[i] * lane_critical, full / speed), 0.99 * jam)
            over = min(max(0.0, rho - critical) / (jam - critical), 1.0)
            demand, now[_SENDS, i] = soft_min(speed * rho, full * (1 - drop * over), softness)
            sent = demand * (1 - (1 - on) * exits[j, i] - on * exits[j + 1, i])
        now[_SENT, n] = sent
        now[_THROUGH, n], now[_PASSES, n] = soft_min(sent, end_veh_h[k], softness)
        after[_QUEUE, n] = (entry - now[_THROUGH, 0]) * g.step_h
        for i in range(n):
            leaving = now[_THROUGH, i + 1] / (1 - (1 - on) * exits[j, i] - on * exits[j + 1, i])
            net = now[_THROUGH, i] + now[_JOINED, i] - leaving
            after[_RHO, i] = now[_RHO, i] + g.step_h / g.cell_km * net
            total[DENSITY, i] += now[_RHO, i]
            total[LEAVING, i] += leaving
            total[EXITING, i] += leaving - now[_THROUGH, i + 1]
            total[JOINING, i] += now[_JOINED, i]
            total[RAMP_QUEUE, i] += now[_QUEUE, i]
        total[ENTERING, 0] += now[_THROUGH, 0]
        total[ENTRY_QUEUE, 0] += now[_QUEUE, n]


@compiled
def _backward(
    g: Grid,
    x: Unknowns,
    lane_veh_h: float,
    lane_critical: float,
    kept: Floats,
    by_sums: Floats,
    slopes: Unknowns,
) -> Floats:
    """Fill `slopes`, and return the derivatives by `end_veh_h`. by_a is the derivative by a."""
    n, (wave, lane_jam, drop) = len(g.lanes), x.parameters
    exits, rate = x.exit_share, g.step_h / g.cell_km
    by_rho, by_queue, by_through = np.zeros(n), np.zeros(n + 1), np.zeros(n + 1)
    by_share, by_end, by_wave, by_lane_jam, by_drop = (
        np.zeros(n),
        np.zeros(len(g.point)),
        0.0,
        0.0,
        0.0,
    )
    for k in range(len(g.point) - 1, -1, -1):
        j, on, now, by = g.point[k], g.onward[k], kept[k], by_sums[g.interval[k]]
        # The balance of each cell.
        by_through[0] = by[ENTERING, 0] - by_queue[n] * g.step_h
        for i in range(n):
            stay = 1 - (1 - on) * exits[j, i] - on * exits[j + 1, i]
            by_leaving = by[LEAVING, i] + by[EXITING, i] - rate * by_rho[i]
            by_through[i] += rate * by_rho[i]
            by_through[i + 1] = by_leaving / stay - by[EXITING, i]
            by_share[i] = by_leaving * now[_THROUGH, i + 1] / stay**2
        by_sent = by_through[n] * now[_PASSES, n]
        by_end[k] = by_through[n] - by_sent
        for i in range(n - 1, -1, -1):
            rho, jam, speed = now[_RHO, i], g.lanes[i] * lane_jam, g.limit_km_h[k, i]
            stay = 1 - (1 - on) * exits[j, i] - on * exits[j + 1, i]
            by_joined = by[JOINING, i] + rate * by_rho[i] - by_queue[i] * g.step_h
            by_rho[i] += by[DENSITY, i]
            # What it sends.
            by_share[i] -= by_sent * now[_SENT, i + 1] / stay
            slopes.exit_share[j, i] += (1 - on) * by_share[i]
            slopes.exit_share[j + 1, i] += on * by_share[i]
            by_rho[i] += by_sent * stay * now[_SENDS, i] * speed
            by_jam = 0.0
            if now[_SENDS, i] < 1:
                by_capacity = by_sent * stay * (1 - now[_SENDS, i])
                full = min(g.capacity_veh_h[k, i], x.capacity_veh_h[i])
                critical = min(max(g.lanes[i] * lane_critical, full / speed), 0.99 * jam)
                over = min(max(0.0, rho - critical) / (jam - critical), 1.0)
                by_full = by_capacity * (1 - drop * over)
                by_drop -= by_capacity * full * over
                if 0 < over < 1:
                    by_excess = -by_capacity * full * drop / (jam - critical)
                    by_rho[i] += by_excess
                    by_jam -= by_excess * over
                    if critical == full / speed:
                        by_full -= by_excess * (1 - over) / speed
                if full == x.capacity_veh_h[i]:
                    slopes.capacity_veh_h[i] += by_full
            # What it admits.
            supply, sent = max(0.0, wave * (jam - rho)), now[_SENT, i]
            by_sent = by_through[i] * now[_PASSES, i]
            by_supply = by_through[i] - by_sent
            by_joined -= by_supply
            by_wanting = by_queue[i] * g.step_h
            if kept[k + 1, _QUEUE, i] == 0:
                by_wanting += by_joined
            elif now[_JOINED, i] == supply - sent:
                by_supply += by_joined
                by_sent -= by_joined
            elif now[_JOINED, i] < g.ramp_lanes[i] * lane_veh_h:
                by_supply += by_joined / (g.lanes[i] + 1)
            slopes.ramp_veh_h[j, i] += (1 - on) * by_wanting
            slopes.ramp_veh_h[j + 1, i] += on * by_wanting
            by_queue[i] = by[RAMP_QUEUE, i] + by_wanting / g.step_h
            if supply > 0:
                by_wave += by_supply * (jam - rho)
                by_jam += by_supply * wave
                by_rho[i] -= by_supply * wave
            by_lane_jam += by_jam * g.lanes[i]
        by_entry = by_sent + by_queue[n] * g.step_h
        slopes.entry_veh_h[j] += (1 - on) * by_entry
        slopes.entry_veh_h[j + 1] += on * by_entry
        by_queue[n] = by[ENTRY_QUEUE, 0] + by_entry / g.step_h
    slopes.parameters[0], slopes.parameters[1], slopes.parameters[2] = by_wave, by_lane_jam, by_drop
    return by_end
