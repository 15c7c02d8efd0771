"""What the loop needs of a simulator."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import pandas as pd

from ...controllers.protocol import CavStates, Observation
from ...networks.scenario.schema import Scenario
from .recorder import Recorder

TRIP_COLUMNS: dict[str, type] = dict.fromkeys(("wanted_s", "entered_s", "finished_s"), float)
TRIP_COLUMNS |= dict.fromkeys(("origin", "exit"), str)


@dataclass(frozen=True, kw_only=True)
class Setup:
    """All that a backend is given."""

    scenario: Scenario
    """With the values that this seed has drawn."""
    seed: int
    """Fixes the traffic."""
    recorder: Recorder
    """Takes the samples of the vehicles."""
    formation: bool = True
    """False: the CAVs are only followed, and drive like anyone else."""
    gui: bool = False
    """Whether to open the simulator's window."""
    folder: Path | None = None
    """The run folder, for files of the simulator's own. None: keep no files."""
    timetable: bool = True
    """False: platoons form only when `Orders` ask for one."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """A platoon that is asked for. They are numbered from 1 in the order of asking."""

    lanes: frozenset[int] | None = None
    """None: all through lanes."""
    position_km: float | None = None
    """None: in the upstream buffer."""


@dataclass(frozen=True, kw_only=True)
class Orders:
    """Checked commands for the next control step, for a backend's `act`."""

    formation: bool
    """Takes the place of `Setup.formation`. Once platoons have formed, it stays True."""
    meter_veh_h: tuple[float, ...] | None = None
    """Infinite for a meter that is off. None until they are first commanded."""
    limit_km_h: tuple[float, ...] = ()
    """What each sign shows; the road's limit for one that is clear."""
    devices: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """The settings of each kind of device that has been commanded, meters and signs too."""
    request: Request | None = None
    """A roadblock that is to form now, with its lanes and place."""
    steer: Callable[[CavStates], list[float | None]] | None = None
    """Call it before each actuation step. It gives a speed in km/h, or None, for each CAV."""


@dataclass(frozen=True, kw_only=True)
class Totals:
    """The state of a run so far. Demanded is the sum of the three counts after it."""

    total_time_veh_h: float
    """The total time spent (TTS), with all waiting."""
    vehicles_demanded: float
    """Those that have wanted to enter."""
    vehicles_finished: float
    """Those that have left."""
    vehicles_on_road: float
    """Those that are driving."""
    vehicles_waiting: float
    """Those that wait to enter."""
    collisions: int = 0
    """As the simulator counts them."""
    teleports: int = 0
    """Times that the simulator moved a stuck vehicle on."""
    vehicles_waiting_elsewhere: float = 0
    """Those of the waiting vehicles that wait on a ramp or another road, not at the entry."""


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What a backend adds to the summary at the end."""

    metrics: Mapping[str, float] = field(default_factory=dict)
    """Further keys of the summary."""
    warnings: tuple[str, ...] = ()
    """Sentences that join the run's warnings."""
    lanes_held: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    """For each platoon: the lanes that it was to hold, and those that it held at its best."""
    trips: pd.DataFrame | None = None
    """For each vehicle that entered: wanted_s, entered_s, and finished_s or NaN; and, if they are
    known, its origin and exit."""


class Backend(Protocol):
    """A simulation, ready at `scenario.begin_s` once its class is called with a `Setup`.

    It calls `recorder.start(lanes)` once, `recorder.add(time_s, vehicles, position_m, lane,
    speed_m_s)` at each sample, and `recorder.set_platoon` for the CAVs of roadblocks.
    `recorder.cells()` then gives it the densities and flows.

    Optional members:
        - `actuators`: the kinds that it has, of "ramp-meter", "speed-sign", "lane-control",
          "platoons-on-demand" and "single-cavs". Other kinds are refused before a run.
        - `act(orders)` gets their `Orders` before `advance`, once a controller gives an `Action`.
        - `drains_and_gates = True`: its demand stops at `scenario.end_s`, and passes `gate_veh_h`.
          Without it, a scenario with `drain_s` or `gate_veh_h` is refused.
        - `cav_following = True`: its CAVs take `cavs.model` and `cavs.time_gap_s`. Without it, a
          scenario with either is refused.
        - `check(scenario)` is static, and raises `InputError` before any run starts.

    Example:
        ```python
        # Needs a backend of your own.
        from roadblock.cosim import check_backend, run

        check_backend(MyBackend)
        run("paper", "gn-lqr", backend=MyBackend)
        ```
    """

    microscopic: bool
    """True: the recorder gets every vehicle, and the metrics come from it."""

    def observe(self) -> Observation:
        """The true state now. Observing changes nothing.

        If it leaves out `platoon_is_wall`, its roadblocks count as rigid.
        """
        ...

    def advance(self, speeds_km_h: Mapping[int, float | None]) -> None:
        """Simulate one control step.

        Args:
            speeds_km_h: A speed in km/h for each observed roadblock's id. None dissolves it.
        """
        ...

    def totals(self) -> Totals:
        """Total time in veh·h and the counts of vehicles, so far."""
        ...

    def finish(self) -> Findings:
        """Called once after the last step, before `close`."""
        ...

    def close(self) -> None:
        """Free the simulator. May be called at any time, and more than once."""
        ...


BackendFactory = Callable[[Setup], Backend]


def actuators_of(backend: object) -> frozenset[str]:
    """The kinds that a backend or its class offers, beyond the platoons' speeds."""
    listed = getattr(backend, "actuators", ()) if hasattr(backend, "act") else ()
    return frozenset(listed)
