"""The rollout of METANET. The equations are those of ../metanet.py."""

import math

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
# queue and flow. _LOG is log(rho / rho_c), and _CROWDING is (rho / rho_c)^a.
_DENSITY, _SPEED, _QUEUE, _JOINED, _LEAVING, _SENDS, _DESIRED, _LOG, _CROWDING = range(9)
_UNLIMITED = 1e9


class MetanetRollout(Rollout):
    """The jam density, the merging term and the origins' capacity are the scenario's."""

    keys = (
        "metanet.free_speed_km_h",
        "metanet.critical_density_veh_km_lane",
        "metanet.exponent",
        "metanet.relaxation_s",
        "metanet.anticipation_km2_h",
        "metanet.kappa_veh_km_lane",
    )

    def _road_capacity(self, of_ctm_veh_h: Floats) -> Floats:
        s = self.scenario
        narrower = of_ctm_veh_h < self.model.lanes * s.ctm.capacity_veh_h_lane - 1e-9
        return np.where(narrower, of_ctm_veh_h * (s.metanet.capacity_factor or 1.0), _UNLIMITED)

    def _boundary(self, parameters: Floats) -> Floats:
        """The density of a jam downstream, and what it carries."""
        free, critical, a = parameters[:3]
        speeds = self.scenario.downstream.speed_km_h(self.times_s)
        slow = speeds < free.real
        both = np.zeros((2, len(speeds)), parameters.dtype)
        both[0, slow] = critical * (a * np.log(free / speeds[slow])) ** (1 / a)
        full = both[0].real > critical.real
        both[1] = _UNLIMITED
        both[1, full] = self.model.lanes[-1] * both[0, full] * speeds[full]
        return both

    def _constants(self, given: Unknowns) -> tuple[Floats, Floats]:
        s, p = self.scenario, self.scenario.metanet
        fixed = p.jam_density_veh_km_lane, p.origin_capacity_veh_h_lane, p.merging
        return np.array([*fixed, s.free_speed_km_h - 1e-9]), self._boundary(given.parameters)

    def _forward(self, given: Unknowns, softness: float, sums: Floats) -> None:
        if not hasattr(self, "_kept"):
            self._kept = np.zeros((len(self.times_s) + 1, 9, self.model.cells + 1))
        self._kept[0, _DENSITY, :-1] = self.start.density_veh_km
        self._kept[0, _SPEED, :-1] = np.minimum(
            self.start.speed_km_h, self.grid.cell_km / self.grid.step_h
        )
        _forward(self.grid, given, *self._constants(given), softness, self._kept, sums)

    def _backward(self, given: Unknowns, softness: float, by: Floats, slopes: Unknowns) -> None:
        constants = self._constants(given)
        self._by_boundary = _backward(self.grid, given, *constants, self._kept, by, slopes)

    def densities_veh_km(self) -> Floats:
        """After each step of the last run, shaped (steps, cells)."""
        return self._kept[1:, _DENSITY, :-1].copy()


@compiled
def _forward(
    g: Grid, x: Unknowns, fixed: Floats, beyond: Floats, softness: float, kept: Floats, sums: Floats
) -> None:
    n, (free, critical, a, tau_s, eta, kappa) = len(g.lanes), x.parameters
    (jam, origin_veh_h, delta, open_km_h), ramps, exits = fixed, x.ramp_veh_h, x.exit_share
    rate, relaxing = g.step_h / g.cell_km, g.step_h * 3600 / tau_s
    for k in range(len(g.point)):
        j, on, now, after, total = (
            g.point[k],
            g.onward[k],
            kept[k],
            kept[k + 1],
            sums[g.interval[k]],
        )
        entry = (1 - on) * x.entry_veh_h[j] + on * x.entry_veh_h[j + 1] + now[_QUEUE, n] / g.step_h
        through = 0.0
        for i in range(n):
            density, v, lanes = now[_DENSITY, i], now[_SPEED, i], g.lanes[i]
            rho = density / lanes
            room = origin_veh_h * min(max((jam - rho) / (jam - critical), 0.0), 1.0)
            if i == 0:
                through = now[_JOINED, n] = min(entry, room * lanes)
                after[_QUEUE, n] = (entry - through) * g.step_h
            wanting = (1 - on) * ramps[j, i] + on * ramps[j + 1, i] + now[_QUEUE, i] / g.step_h
            joined = now[_JOINED, i] = min(wanting, room * g.ramp_lanes[i])
            after[_QUEUE, i] = (wanting - joined) * g.step_h
            full = min(g.capacity_veh_h[k, i], x.capacity_veh_h[i])
            if i == n - 1:
                full, ahead = min(full, beyond[1, k]), max(min(rho, critical), beyond[0, k])
            else:
                ahead = now[_DENSITY, i + 1] / g.lanes[i + 1]
            leaving, now[_SENDS, i] = soft_min(density * v, full, softness)
            now[_LEAVING, i], now[_LOG, i] = leaving, math.log(max(rho, 1e-12) / critical)
            now[_CROWDING, i] = math.exp(a * now[_LOG, i])
            desired = free * math.exp(-now[_CROWDING, i] / a)
            if g.limit_km_h[k, i] < open_km_h:
                desired = min(desired, g.limit_km_h[k, i])
            now[_DESIRED, i] = desired
            slowing = eta * relaxing / g.cell_km * (ahead - rho) + delta * rate * joined * v / lanes
            change = relaxing * (desired - v) + rate * v * (now[_SPEED, max(i - 1, 0)] - v)
            after[_SPEED, i] = min(max(v + change - slowing / (rho + kappa), 0.0), 1 / rate)
            after[_DENSITY, i] = density + rate * (through + joined - leaving)
            through = leaving * (1 - (1 - on) * exits[j, i] - on * exits[j + 1, i])
            total[DENSITY, i] += density
            total[LEAVING, i] += leaving
            total[EXITING, i] += leaving - through
            total[JOINING, i] += joined
            total[RAMP_QUEUE, i] += now[_QUEUE, i]
        total[ENTERING, 0] += now[_JOINED, n]
        total[ENTRY_QUEUE, 0] += now[_QUEUE, n]


@compiled
def _backward(
    g: Grid,
    x: Unknowns,
    fixed: Floats,
    beyond: Floats,
    kept: Floats,
    by_sums: Floats,
    slopes: Unknowns,
) -> Floats:
    """Fill `slopes`, and return the derivatives by `beyond`. by_a is the derivative by a."""
    n, (free, critical, a, tau_s, eta, kappa) = len(g.lanes), x.parameters
    (jam, origin_veh_h, delta, _), exits = fixed, x.exit_share
    rate, relaxing = g.step_h / g.cell_km, g.step_h * 3600 / tau_s
    by_density, by_speed, by_queue = np.zeros(n + 1), np.zeros(n), np.zeros(n + 1)
    by_beyond, by_parameters = np.zeros_like(beyond), slopes.parameters
    for k in range(len(g.point) - 1, -1, -1):
        j, on, now, after, by = (
            g.point[k],
            g.onward[k],
            kept[k],
            kept[k + 1],
            by_sums[g.interval[k]],
        )
        later_density, later_speed = by_density.copy(), by_speed.copy()
        by_speed[:] = 0.0
        for i in range(n):
            density, v, lanes, joined = (
                now[_DENSITY, i],
                now[_SPEED, i],
                g.lanes[i],
                now[_JOINED, i],
            )
            rho, upstream = density / lanes, max(i - 1, 0)
            # The speed's equation.
            by_new = later_speed[i] if 0 < after[_SPEED, i] < 1 / rate else 0.0
            if i == n - 1:
                ahead = max(min(rho, critical), beyond[0, k])
            else:
                ahead = now[_DENSITY, i + 1] / g.lanes[i + 1]
            by_slowing, looking = -by_new / (rho + kappa), eta * relaxing / g.cell_km
            anticipation, merging = looking * (ahead - rho), delta * rate / lanes
            by_softened = -by_slowing * (anticipation + merging * joined * v) / (rho + kappa)
            by_speed[i] += by_new * (1 - relaxing + rate * (now[_SPEED, upstream] - 2 * v))
            by_speed[i] += by_slowing * merging * joined
            by_speed[upstream] += by_new * rate * v
            by_rho, desired = by_softened - by_slowing * looking, now[_DESIRED, i]
            by_parameters[3] -= (
                by_new * relaxing * (desired - v) + by_slowing * anticipation
            ) / tau_s
            by_parameters[4] += by_slowing * relaxing / g.cell_km * (ahead - rho)
            by_parameters[5] += by_softened
            if i < n - 1:
                by_density[i + 1] += by_slowing * looking / g.lanes[i + 1]
            elif ahead == beyond[0, k]:
                by_beyond[0, k] += by_slowing * looking
            elif ahead == rho:
                by_rho += by_slowing * looking
            else:
                by_parameters[1] += by_slowing * looking
            if desired != g.limit_km_h[k, i] and rho > 1e-12:
                by_log, crowding = by_new * relaxing * desired, now[_CROWDING, i]
                by_rho -= by_log * crowding / rho
                by_parameters[0] += by_log / free
                by_parameters[1] += by_log * crowding / critical
                by_parameters[2] += by_log * crowding * (1 / a - now[_LOG, i]) / a
            # What it sends.
            share = (1 - on) * exits[j, i] + on * exits[j + 1, i]
            by_exiting = by[EXITING, i] - rate * later_density[i + 1]
            by_leaving = by[LEAVING, i] + rate * (later_density[i + 1] - later_density[i])
            by_leaving += by_exiting * share
            slopes.exit_share[j, i] += (1 - on) * by_exiting * now[_LEAVING, i]
            slopes.exit_share[j + 1, i] += on * by_exiting * now[_LEAVING, i]
            by_speed[i] += by_leaving * now[_SENDS, i] * density
            by_full = by_leaving * (1 - now[_SENDS, i])
            if i == n - 1 and beyond[1, k] < min(g.capacity_veh_h[k, i], x.capacity_veh_h[i]):
                by_beyond[1, k] += by_full
            elif x.capacity_veh_h[i] <= g.capacity_veh_h[k, i]:
                slopes.capacity_veh_h[i] += by_full
            # What it admits from its ramp, and from the entry.
            by_joined = by[JOINING, i] + rate * later_density[i] + by_slowing * merging * v
            by_room = 0.0
            if after[_QUEUE, i] == 0:
                by_wanting = by_joined
            else:
                by_wanting = by_queue[i] * g.step_h
                by_room = (by_joined - by_wanting) * g.ramp_lanes[i]
            slopes.ramp_veh_h[j, i] += (1 - on) * by_wanting
            slopes.ramp_veh_h[j + 1, i] += on * by_wanting
            by_queue[i] = by[RAMP_QUEUE, i] + by_wanting / g.step_h
            if i == 0:
                by_entry = by_entering = by[ENTERING, 0] + rate * later_density[0]
                if after[_QUEUE, n] > 0:
                    by_entry = by_queue[n] * g.step_h
                    by_room += (by_entering - by_entry) * lanes
                slopes.entry_veh_h[j] += (1 - on) * by_entry
                slopes.entry_veh_h[j + 1] += on * by_entry
                by_queue[n] = by[ENTRY_QUEUE, 0] + by_entry / g.step_h
            if critical < rho < jam:
                by_rho -= by_room * origin_veh_h / (jam - critical)
                by_parameters[1] += by_room * origin_veh_h * (jam - rho) / (jam - critical) ** 2
            by_density[i] += by[DENSITY, i] + by_rho / lanes + by_leaving * now[_SENDS, i] * v
    return by_beyond
