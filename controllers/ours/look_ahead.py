"""Jam absorption by single CAVs, in `adaptive`: each drives so as to arrive when its turn comes.

A jam's head runs upstream at w, and lets w k_jam vehicles an hour out of each lane. A CAV with the
mean density k between itself and the head gets there, without having to stop, at the steady speed

    v = w (k_jam / k - 1)

CAVs near the jam slow down most, which starves it. Those far from it hardly do, so the slow traffic
has no sharp upstream edge at which a new jam would form.
"""

import numpy as np

from ...networks.scenario.blinding import is_built
from ...networks.scenario.cells import cell_lanes, restrictions
from ...networks.scenario.schema import Scenario
from ...networks.shared.arrays import Floats
from ..protocol import Observation
from .settings import AdaptiveSettings

_WAVE_KM_H = 18.0
# A jam this near to a ramp or a bottleneck belongs to it. One at a ramp is left to the meters.
_NEAR_KM = 1.0
_FALL_KM_H_S, _RISE_KM_H_S = 2.0, 1.2


class LookAhead:
    """The speed for the CAVs in each cell. It slows nobody before a ramp."""

    def __init__(self, settings: AdaptiveSettings, scenario: Scenario) -> None:
        self._settings, self._road, self._step_s = settings, scenario.road, scenario.control.step_s
        self._lanes = cell_lanes(scenario)
        self._middles_km = (np.arange(self._road.cells) + 0.5) * self._road.cell_km
        self._ramps = [*scenario.on_ramps, *scenario.off_ramps]
        self._speeds_km_h = np.full(self._road.cells, float(self._road.speed_km_h))
        self._was_slow = np.zeros(self._road.cells, np.bool_)
        built = [item for item in restrictions(scenario) if is_built(item, scenario)]
        self._built_km = np.array([item.narrowest_km for item in built])
        self.sees_event = False
        """Whether traffic all but stood in the last step, where the road gives no reason."""

    def speeds_km_h(self, o: Observation, below_km: float) -> Floats:
        """Call once for each control step. Only jams before `below_km` count.

        The speed limit stands for no command.
        """
        s = self._settings
        heads = [head for head in self._heads(o) if self._middles_km[head] < below_km]
        wanted = np.full(self._road.cells, float(self._road.speed_km_h))
        for head in heads:
            for cell in self._approach(head):
                ahead = slice(cell, head + 1)
                density = max(1.0, o.density_veh_km[ahead].sum() / self._lanes[ahead].sum())
                speed = _WAVE_KM_H * (s.jam_density_veh_km_lane / density - 1)
                wanted[cell] = min(wanted[cell], max(speed, s.look_ahead_min_km_h))
        self.sees_event = any(self._is_event(o, head) for head in heads)
        now = np.minimum(self._speeds_km_h, o.speed_km_h)
        lowest = now - _FALL_KM_H_S * self._step_s
        highest = self._speeds_km_h + _RISE_KM_H_S * self._step_s
        self._speeds_km_h = np.clip(wanted, lowest, highest)
        return np.array(self._speeds_km_h)

    def _heads(self, o: Observation) -> list[int]:
        """The last cell of each jam. One slow reading is none: it may be of a single CAV."""
        is_slow = o.speed_km_h < self._settings.look_ahead_share * self._road.speed_km_h
        was_near = self._was_slow | np.append(self._was_slow[1:], False)
        is_jammed, self._was_slow = is_slow & was_near, is_slow
        heads = np.flatnonzero(is_jammed[:-1] & ~is_jammed[1:]).tolist()
        return [head for head in heads if self._approach(head)]

    def _is_event(self, o: Observation, head: int) -> bool:
        if (np.abs(self._built_km - self._middles_km[head]) < _NEAR_KM).any():
            return False
        slowest_km_h = o.speed_km_h[max(0, head - 1) : head + 1].min()
        return bool(slowest_km_h < self._settings.look_ahead_share / 2 * self._road.speed_km_h)

    def _approach(self, head: int) -> list[int]:
        """The cells within reach before a jam's head, and after the last ramp."""
        head_km = self._middles_km[head]
        if any(abs(ramp.position_km - head_km) < _NEAR_KM for ramp in self._ramps):
            return []
        ramps_km = [ramp.end_km for ramp in self._ramps if ramp.position_km < head_km]
        from_km = max([head_km - self._settings.look_ahead_km, *ramps_km])
        return np.flatnonzero(self._middles_km[:head] >= from_km).tolist()
