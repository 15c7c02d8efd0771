r"""METANET, with speed limits as in Hegyi, De Schutter and Hellendoorn (2005).

Per lane, for a cell of length L with n lanes, and a time step T:

    q    = rho v n
    rho+ = rho + T / (L n) (q_up - q + q_ramp)
    V    = min(v_f exp(-(rho / rho_c)^a / a), (1 + alpha) limit)
    v+   = v + T / tau (V - v) + T / L v (v_up - v)
             - eta T / (tau L) (rho_down - rho) / (rho + kappa)
             - delta T q_ramp v / (L n (rho + kappa))
    q_origin = min(demand + queue / T, rate, C (rho_m - rho) / (rho_m - rho_c), C)

The first cell's v_up is its own speed, and the last one's rho_down is min(rho, rho_c), or that of
a jam downstream. An off-ramp takes its share of its cell's q. A roadblock caps v in its cell. A
bottleneck or a closed lane caps q, at the capacity that the CTM gives it, times a factor.
"""

import math

import numpy as np

from ...networks.scenario.cells import cell_schedule, regrid, without_traffic
from ...networks.scenario.schema import Scenario
from ...networks.shared.arrays import Floats
from .base import Step, TrafficModel
from .ctm import whole_lanes
from .signs import SignZones
from .states import ModelState

# The model's parameters are known for steps of about this length.
_USUAL_STEP_S = 10.0


class Metanet(TrafficModel):
    """The second-order model: each cell has a speed of its own, which relaxes toward V."""

    _SAMPLED_AT = 0.0

    def __init__(
        self, scenario: Scenario, cell_km: float | None = None, step_s: float | None = None
    ) -> None:
        self.free_speed_km_h = scenario.metanet.free_speed_km_h or scenario.road.speed_km_h
        super().__init__(scenario, cell_km, step_s)
        self._road = without_traffic(self.scenario)
        self._zones = SignZones(self.scenario, self.free_speed_km_h)
        self._bottlenecks: dict[int, tuple[Floats, Floats, Floats]] = {}

    def _steps_s(self) -> tuple[float | None, float, float]:
        """Nothing may cross a cell in a step: neither traffic, nor the anticipation ahead of it.

        That is fastest where an empty cell meets a jam: sqrt(eta / tau * rho_m / kappa).
        """
        p = self.scenario.metanet
        steepest = p.jam_density_veh_km_lane / p.kappa_veh_km_lane
        ahead_km_h = math.sqrt(p.anticipation_km2_h * 3600 / p.relaxation_s * steepest)
        crossing_s = self.cell_km / (self.free_speed_km_h + ahead_km_h) * 3600
        return p.step_s, _USUAL_STEP_S, min(p.relaxation_s, crossing_s)

    def _initial_traffic(self) -> tuple[Floats, Floats]:
        p = self.scenario.metanet
        per_lane = regrid(np.array(p.initial_density_veh_km_lane), self.cells)
        if p.initial_speed_km_h is None:
            return self.lanes * per_lane, self._desired_km_h(per_lane)
        return self.lanes * per_lane, regrid(np.array(p.initial_speed_km_h), self.cells)

    def _desired_km_h(self, rho: Floats) -> Floats:
        p = self.scenario.metanet
        crowding = (np.maximum(rho, 1e-12) / p.critical_density_veh_km_lane) ** p.exponent
        return np.asarray(self.free_speed_km_h * np.exp(-crowding / p.exponent))

    def _advance(self, state: ModelState, u: Step) -> ModelState:
        p, step_h, cell_km = self.scenario.metanet, self._step_h, self.cell_km
        lanes = np.maximum(self.lanes - u.closed_lanes, 1e-3)
        rho, kind = state.density_veh_km / lanes, np.result_type(state.density_veh_km, float)
        zone_km_h, capacity_veh_h, jammed_veh_km_lane = self._bottlenecks_at(state.time_s)
        open_veh_h = whole_lanes(lanes) * self._road.ctm.capacity_veh_h_lane
        capacity_veh_h = np.minimum(
            capacity_veh_h, np.where(u.closed_lanes > 0, open_veh_h, np.inf)
        )

        v, places = state.speed_km_h.astype(kind), state.roadblock_km.astype(kind)
        cells = (places.real / cell_km + 1e-9).astype(np.int64)
        on_road = np.flatnonzero(cells < self.cells)
        for j in on_road:
            v[cells[j]] -= u.roadblock_share[j] * np.maximum(0.0, v[cells[j]] - u.roadblock_km_h[j])
        v = np.minimum(v, cell_km / step_h)
        leaving = np.minimum(state.density_veh_km * v, capacity_veh_h)
        driven = np.divide(leaving, state.density_veh_km, v.copy(), where=rho.real > 1e-9)
        places[on_road] += np.minimum(u.roadblock_km_h[on_road], driven[cells[on_road]]) * step_h

        free = (p.jam_density_veh_km_lane - rho) / (
            p.jam_density_veh_km_lane - p.critical_density_veh_km_lane
        )
        room_veh_h = p.origin_capacity_veh_h_lane * np.minimum(np.maximum(free, 0.0), 1.0)
        wanting = u.ramp_demand_veh_h + state.ramp_queue_veh / step_h
        admitted = np.minimum(u.rate_veh_h, room_veh_h[self._ramp_cells] * self._ramp_lanes)
        joined = np.minimum(wanting, admitted)
        at_entry = u.demand_veh_h + state.entry_queue_veh / step_h
        entering = np.minimum(at_entry, room_veh_h[0] * lanes[0])
        through, from_ramps = (
            np.append(entering, leaving * (1 - u.exit_share)),
            self._by_cell(joined),
        )

        paces = self._zones.paces_km_h(u.limit_km_h)
        paces[np.isfinite(paces)] *= 1 + p.non_compliance
        desired = self._zones.cell_speeds_km_h(
            np.minimum(self._desired_km_h(rho), zone_km_h), paces
        )
        v_up = np.append(v[:1], v[:-1])
        beyond = np.minimum(rho[-1:], p.critical_density_veh_km_lane)
        rho_down = np.append(rho[1:], np.maximum(beyond, jammed_veh_km_lane))
        tau_h, softened = p.relaxation_s / 3600, rho + p.kappa_veh_km_lane
        relaxation = step_h / tau_h * (desired - v)
        convection = step_h / cell_km * v * (v_up - v)
        anticipation = (
            p.anticipation_km2_h * step_h / (tau_h * cell_km) * (rho_down - rho) / softened
        )
        merging = p.merging * step_h * from_ramps * v / (cell_km * lanes * softened)
        net = through[:-1] + from_ramps - leaving
        return ModelState(
            time_s=state.time_s + self.step_s,
            density_veh_km=state.density_veh_km + step_h / cell_km * net,
            speed_km_h=np.maximum(v + relaxation + convection - anticipation - merging, 0.0),
            ramp_queue_veh=(wanting - joined) * step_h,
            entry_queue_veh=(at_entry - entering) * step_h,
            roadblock_km=places,
            flow_veh_h=through,
            ramp_flow_veh_h=joined,
            exit_flow_veh_h=leaving * u.exit_share,
        )

    def _bottlenecks_at(self, time_s: float) -> tuple[Floats, Floats, float]:
        """Each cell's lower limit and lower capacity, and the density of a jam downstream."""
        s, ahead = self._road, 256
        block, row = divmod(round((time_s - s.begin_s) / self.step_s), ahead)
        if block not in self._bottlenecks:
            times_s = s.begin_s + (block * ahead + np.arange(ahead)) * self.step_s
            cells, beyond_km_h = cell_schedule(s, times_s), s.downstream.speed_km_h(times_s)
            slower = cells.speed_km_h < s.free_speed_km_h - 1e-9
            narrower = cells.capacity_veh_h < self.lanes * s.ctm.capacity_veh_h_lane - 1e-9
            capacities = np.where(narrower, cells.capacity_veh_h, np.inf)
            capacities *= s.metanet.capacity_factor or 1.0
            # A jam downstream has the density at which V is its speed, and carries their product.
            p, slowing = s.metanet, np.log(np.maximum(self.free_speed_km_h / beyond_km_h, 1))
            jammed = p.critical_density_veh_km_lane * (p.exponent * slowing) ** (1 / p.exponent)
            full = jammed > p.critical_density_veh_km_lane
            carried_veh_h = self.lanes[-1] * jammed[full] * beyond_km_h[full]
            capacities[full, -1] = np.minimum(capacities[full, -1], carried_veh_h)
            self._bottlenecks[block] = (
                np.where(slower, cells.speed_km_h, np.inf),
                capacities,
                jammed,
            )
        speeds, capacities, jammed = self._bottlenecks[block]
        return speeds[row], capacities[row], jammed[row]
