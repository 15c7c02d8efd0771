"""What a controller is shown, and what it answers."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..networks.scenario.schema import Scenario
from ..networks.shared.arrays import Floats, Ints
from ..networks.shared.errors import suggest

Speeds = Floats | Sequence[float | None]
ByDevice = Speeds | Mapping[str, float | None]
"""One value for each device of a kind in the file's order, or those of some by their ids."""


def _empty() -> Floats:
    return np.zeros(0)


def _generator() -> np.random.Generator:
    return np.random.default_rng(0)


@dataclass(frozen=True, kw_only=True)
class CavStates:
    """The CAVs on the study section that are in no roadblock. Each field has a value per CAV."""

    ids: tuple[str, ...] = ()
    """The vehicles' names."""
    position_km: Floats = field(default_factory=_empty)
    """From the start of the study section."""
    lane: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """0 is the outer (right) lane at the entry."""
    speed_km_h: Floats = field(default_factory=_empty)
    """The present speed."""
    gap_m: Floats = field(default_factory=_empty)
    """From bumper to bumper. Infinite if no leader is within 300 m."""
    leader_speed_km_h: Floats = field(default_factory=_empty)
    """The speed limit if there is no leader."""


Steering = Callable[[CavStates], Speeds]


@dataclass(frozen=True, kw_only=True)
class DetectorReading:
    """A detector's last whole period, over all its lanes. All is NaN until the first has ended."""

    time_s: float = math.nan
    """When that period began."""
    flow_veh_h: float = math.nan
    """The vehicles whose fronts crossed it. One that changes lanes on it counts once."""
    speed_km_h: float = math.nan
    """The mean of the vehicles that passed. If none did: the speed limit, or 0 in a standstill."""
    occupancy_percent: float = math.nan
    """The share of the time in which a loop was covered, as a mean over the lanes."""


class Readings(dict[str, DetectorReading]):
    """The detectors by their ids."""

    def __missing__(self, name: str) -> DetectorReading:
        hint = suggest(str(name), self) if self else "The scenario has no [[detectors]]."
        raise KeyError(f"{name!r} is no detector. {hint}")


@dataclass(frozen=True)
class Observation:
    """What a controller is shown at one control step. Densities and flows are over all lanes.

    Cells run from upstream. Ramps, meters and speed limit signs are in the order of the scenario's
    file. A "platoon" is a rolling roadblock.
    """

    time_s: float
    """The simulated time, on the scenario's clock."""
    density_veh_km: Floats
    """Per cell, upstream first."""
    flow_veh_h: Floats
    """Out of each cell into the next, during the last control step."""
    inflow_veh_h: float
    """Into the first cell, during the last control step."""
    platoon_ids: Ints
    """The roadblocks on the study section, oldest first. They are numbered from 1."""
    platoon_position_km: Floats
    """From the start of the study section."""
    platoon_speed_km_h: Floats
    """How fast each roadblock really drives, which may be below its command."""
    _: KW_ONLY
    platoon_is_wall: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, np.bool_))
    """Per platoon: whether its CAVs are held abreast now. A yielding one's are only while its
    command holds traffic back."""
    speed_km_h: Floats = field(default_factory=_empty)
    """Per cell: the mean over the last control step. An empty cell has the speed limit."""
    occupancy_percent: Floats = field(default_factory=_empty)
    """Per cell: the share of its through lanes' length that vehicles covered in that step."""
    lanes: tuple[int, ...] = ()
    """The lane numbers of the columns below. 0 is the outer lane at the entry.

    A macroscopic model has one column.
    """
    lane_speed_km_h: Floats = field(default_factory=_empty)
    """Shaped (cells, lanes), with NaN where a cell lacks the lane."""
    lane_occupancy_percent: Floats = field(default_factory=_empty)
    """Shaped (cells, lanes), with NaN where a cell lacks the lane."""
    ramp_queue_veh: Floats = field(default_factory=_empty)
    """Per on-ramp, in the file's order, with those who wait to enter it."""
    ramp_flow_veh_h: Floats = field(default_factory=_empty)
    """Per on-ramp: what joined in the last control step; on a generated road, past its meter."""
    ramp_demand_veh_h: Floats = field(default_factory=_empty)
    """Per on-ramp: the arrivals at the back of its queue in that step."""
    meter_veh_h: Floats = field(default_factory=_empty)
    """Per ramp meter: the rate that it runs at. Infinite while it is off."""
    limit_km_h: Floats = field(default_factory=_empty)
    """Per speed sign: what it shows. The road's limit while it is clear."""
    sign_speed_km_h: Floats = field(default_factory=_empty)
    """Per speed sign: the mean speed under it."""
    platoons_forming: int = 0
    """The roadblocks that were asked for on demand, and are not on the study section yet."""
    cavs: CavStates = field(default_factory=CavStates)
    """There are none unless the scenario states cavs.share."""
    detectors: Mapping[str, DetectorReading] = field(default_factory=Readings)
    """The scenario's loop detectors by their ids, as in detectors["merge"].occupancy_percent."""
    devices: Mapping[str, float] = field(default_factory=dict)
    """What each roadside device does now, by its id: a rate, a limit, or 1 for an open lane."""
    rng: np.random.Generator = field(default_factory=_generator, compare=False, repr=False)
    """For the controller's own randomness: one generator for the whole run, which follows from the
    run's seed. Drawing from it changes neither the traffic's draws nor the sensors'."""


_WITHOUT_CELLS = (
    *("time_s", "detectors", "ramp_queue_veh", "ramp_flow_veh_h", "ramp_demand_veh_h"),
    *("meter_veh_h", "limit_km_h", "devices", "rng"),
)
_SAMPLED = frozenset(x.name for x in fields(Observation)).difference(_WITHOUT_CELLS)


class DetectorObservation(Observation):
    """What a controller with `needs_cells = False` is shown: detectors, ramps and devices.

    The other fields come from samples of all vehicles, which a run may then leave out. Reading one
    is an error whether it does or not, so that `output.detail` never changes a controller's course.
    """

    def __init__(self, whole: Observation) -> None:
        vars(self).update({name: getattr(whole, name) for name in _WITHOUT_CELLS})

    def __getattribute__(self, name: str) -> Any:
        if name in _SAMPLED:
            # Not an AttributeError, which getattr with a default would swallow.
            raise RuntimeError(
                f"observation.{name} is not measured for a controller with needs_cells = False. "
                "Read observation.detectors instead, or set needs_cells = True"
            )
        return super().__getattribute__(name)

    def __repr__(self) -> str:
        return f"DetectorObservation({vars(self)})"


@dataclass(frozen=True, kw_only=True)
class Action:
    """Commands for any of the actuators. One whose field is left out keeps its last command.

    A number outside its actuator's range is clipped, with a warning. NaN, infinity (except for a
    meter) or a list of the wrong length fails the run.

    Example:
        ```python
        from roadblock.controllers import Action

        Action(meter_veh_h={"east-meter": 600}, limit_km_h=[80, None])
        ```
    """

    platoon_speed_km_h: Speeds | None = None
    """A speed for each roadblock, or None to dissolve it for good.

    The timetable's roadblocks form once this has been given.
    """
    meter_veh_h: ByDevice | None = None
    """One rate per ramp meter in the file's order, or {id: rate}. None turns that meter off."""
    limit_km_h: ByDevice | None = None
    """One limit per speed sign in the file's order, or {id: limit}. None clears that sign."""
    devices: Mapping[str, float | None] | None = None
    """Commands for roadside devices of any kind, by id. None returns a device to its default."""
    form_platoon: bool = False
    """Form one roadblock now. The controller must have `forms_platoons = "on-demand"`."""
    form_lanes: Sequence[int] | None = None
    """The lanes that this roadblock holds. None: all through lanes."""
    form_at_km: float | None = None
    """Where its CAVs are recruited. None: in the upstream buffer."""
    cav_speed_km_h: Speeds | Steering | None = None
    """One speed per `observation.cavs`; None leaves that CAV to its driver. Or a function from
    `CavStates` to such speeds, which is then called at every actuation step."""


class Controller(Protocol):
    """A class or function that commands the actuators at every control step.

    Only `control` is required.

    Optional members:
        - `reset(scenario)` is called once before the run.
        - `forms_platoons`: False lets the CAVs drive like anyone else, and "on-demand" forms
          roadblocks only when an `Action` asks for one. The default follows the timetable.
        - `needs_actuators`: any of "ramp-meter", "speed-sign" and "single-cavs". A run without them
          is refused.
        - `needs_cells = False`: it reads only `time_s`, `detectors`, `devices`, `meter_veh_h`,
          `limit_km_h`, `rng` and the three `ramp_` fields. Reading another field fails the run. It
          is read after `reset`, and has no effect if roadblocks can form or single CAVs are needed.
        - `informed = True`: it is shown the whole scenario also where `control.blind` is true.
        - `choose_actuators(scenario, offered)` is called before `forms_platoons` and
          `needs_actuators` are read, so that they can depend on the road. `offered` has the kinds
          of actuator that the backend has.
        - `tuning_ranges`: the ranges that `tune` searches, as in `{"gain": "20:300:log"}`.
        - `run_warnings`: a list of sentences that join the run's warnings when it ends.

    Example:
        ```python
        from roadblock.controllers import Action
        from roadblock.cosim import run

        class FixedRate:
            forms_platoons = False

            def control(self, observation, scenario):
                return Action(meter_veh_h=[900] * len(scenario.meters))

        run("hegyi-2005", FixedRate, backend="metanet", figures=False)
        ```
    """

    def control(self, observation: Observation, scenario: Scenario) -> Speeds | Action:
        """Return an `Action`, or a speed in km/h for each roadblock, where None dissolves it.

        Args:
            observation: The traffic at this control step.
            scenario: The scenario, or for a blind controller the part of it that it may know.
        """
        ...
