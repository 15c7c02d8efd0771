"""How far a model's run is from the readings, as one number with its derivatives."""

import numpy as np

from ....controllers.models.rollouts.base import (
    DENSITY,
    ENTERING,
    ENTRY_QUEUE,
    EXITING,
    JOINING,
    LEAVING,
    RAMP_QUEUE,
    ROWS,
)
from ....networks.scenario.schema import Scenario
from ....networks.shared.arrays import Floats
from ...backends.macro.loops import place_detectors
from .demand import ramp_counts
from .survey import Survey

# Errors of these sizes weigh the same.
_SPEED_KM_H, _GEH, _DENSITY_SHARE, _COUNTED_VEH_H = 4.0, 2.0, 0.2, 100.0
# No station sees who waits on a ramp or before the entry, so the fit takes the fewest that will do.
_RAMP_QUEUE_VEH, _ENTRY_QUEUE_VEH = 20.0, 100.0


def robust(errors: Floats, size: Floats | float) -> tuple[float, Floats]:
    """The sum of sqrt(1 + (e / size)^2) - 1, and its derivatives. NaN counts as no error.

    It grows like the square of a small error, and only like the size of a large one.
    """
    scaled = np.nan_to_num(errors / size)
    root = np.sqrt(1 + scaled**2)
    return float(np.sum(root - 1)), np.nan_to_num(scaled / root / size)


class Mismatch:
    """Adds up the errors of the stations' speeds, flows and densities, and of the ramps' counts.

    The density tells a search to add traffic where a queue is missing, which the speed cannot: in
    free flow it does not change.
    """

    def __init__(self, scenario: Scenario, survey: Survey) -> None:
        s, stations = scenario, survey.stations
        own_km = np.array([detector.position_km for detector in s.detectors])
        away_km = np.abs(survey.places_km[:, None] - own_km)
        has_one = away_km.min(axis=1) <= 0.05
        cells, along, joining, leaving = (
            x[away_km.argmin(axis=1)[has_one]] for x in place_detectors(s)
        )
        self._cells, self._first = cells, round(survey.warm_up_s / survey.interval_s)
        self._speed, self._flow = stations.speed_km_h[:, has_one], stations.flow_veh_h[:, has_one]
        self._counts = ramp_counts(s, survey)
        on, off = ([s.road.cell_ending_at(x.end_km) for x in y] for y in (s.on_ramps, s.off_ramps))
        self._ramps = (
            np.array([JOINING] * len(on) + [EXITING] * len(off), int),
            np.array(on + off, int),
        )
        # Each station's flow as a sum of the cells' flows, as the backend's loops read it.
        self._passing = np.zeros((ROWS, s.road.cells, len(cells)))
        for station, (cell, share) in enumerate(zip(cells, along, strict=True)):
            own = self._passing[..., station]
            own[[LEAVING, EXITING], cell] += share, -share
            if cell:
                own[[LEAVING, EXITING], cell - 1] += 1 - share, share - 1
            else:
                own[ENTERING, 0] += 1 - share
            own[JOINING, on] += joining[station]
            own[EXITING, off] -= leaving[station]

    def speeds_km_h(self, means: Floats) -> Floats:
        """What the stations read in a rollout, after the warm-up."""
        own = means[self._first :, :, self._cells]
        return np.asarray(own[:, LEAVING] / np.maximum(own[:, DENSITY], 1e-6))

    def __call__(self, means: Floats) -> tuple[float, Floats]:
        """The error of a rollout's means, and its derivatives by them."""
        by_means = np.zeros_like(means)
        run, by = means[self._first :], by_means[self._first :]
        density, speed = np.maximum(run[:, DENSITY, self._cells], 1e-6), self.speeds_km_h(means)
        flow, measured = np.tensordot(run, self._passing), self._flow / self._speed
        of_speed, by_speed = robust(speed - self._speed, _SPEED_KM_H)
        of_flow, by_flow = robust(flow - self._flow, _GEH * np.sqrt(self._flow + 100))
        of_density, by_density = robust(density - measured, _DENSITY_SHARE * (measured + 5))
        of_counts, by_counts = robust(run[:, *self._ramps] - self._counts, _COUNTED_VEH_H)
        by += np.tensordot(by_flow, self._passing, (1, 2))
        by[:, *self._ramps] += by_counts
        np.add.at(by[:, LEAVING].T, self._cells, (by_speed / density).T)
        np.add.at(by[:, DENSITY].T, self._cells, (by_density - by_speed * speed / density).T)
        on_ramps, by_means[:, RAMP_QUEUE] = robust(means[:, RAMP_QUEUE], _RAMP_QUEUE_VEH)
        at_entry, by_means[:, ENTRY_QUEUE] = robust(means[:, ENTRY_QUEUE], _ENTRY_QUEUE_VEH)
        return of_speed + of_flow + of_density + of_counts + on_ramps + at_entry, by_means
