"""The tables of a scenario file. Defaults are the paper's road, demand and drivers."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from ..shared import limits
from ..shared.arrays import Floats, Ints
from .populations import Name

TRUCK_M = 12


class Section(BaseModel):
    """An immutable table that refuses unknown keys."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_flags_for_numbers(cls, data: Any, info: ValidationInfo) -> Any:
        for key, value in data.items() if isinstance(data, dict) else ():
            field = cls.model_fields.get(key)
            if isinstance(value, bool) and field and field.annotation is not bool:
                raise ValueError(f"{key} is {str(value).lower()}, but it is not a switch")
        return data


def check_profile(
    points: tuple[tuple[float, float], ...], quantity: str, most: float, unit: str = ""
) -> tuple[tuple[float, float], ...]:
    """Raise `ValueError` unless the times increase, and each value is from 0 to `most`."""
    for (before, _), (after, _) in pairwise(points):
        if after <= before:
            raise ValueError(f"time {after:g} s follows {before:g} s; times must increase")
    for time, value in points:
        if not 0 <= value <= most:
            raise ValueError(
                f"the {quantity} at {time:g} s is {value:g}; write 0 to {most:g}{unit}"
            )
    return points


class Entry(Section):
    """One of a list: a bottleneck, a ramp, a device or a detector."""

    id: str | None = Field(None, pattern=r"^\w[\w.-]{0,63}$")
    """Its name in commands and results. Unset: its kind and number from upstream, as on-ramp-1."""

    @property
    def order(self) -> tuple[float, str]:
        """Sorts entries along the road, whatever their ids and their order in the file."""
        return getattr(self, "position_km", 0.0), repr(self.model_copy(update={"id": None}))


class Detector(Entry):
    """A station with an induction loop in each lane.

    On SUMO it has an induction loop in every lane at its place, a ramp's lane included. On a
    macroscopic model all open through lanes read the same: the speed is the cell's, the occupancy
    is the cell's density times the mean vehicle length, and the flow is interpolated between the
    cell's borders, with each ramp on its own side.
    """

    position_km: float = Field(ge=0)
    """Where it lies, from the start of the study section."""
    period_s: float = Field(30.0, ge=1, le=3600)
    """It reports the flow, speed and occupancy of each such period; a multiple of sumo.step_s."""
    loops: tuple[str, ...] | None = Field(None, min_length=1)
    """On an imported network: the ids of its own inductionLoops. Unset: one in each lane here.

    They may have any period, and may lie on a ramp. A macroscopic model reads the mainline instead,
    with a warning.
    """


class Road(Section):
    """The study section, which starts at 0 km and lies between two buffers."""

    lanes: int = Field(3, ge=1, le=limits.LANES)
    """Lanes at the entry."""
    length_km: float = Field(8.0, ge=0.1, le=limits.ROAD_KM)
    """Length of the study section."""
    cell_length_km: float = Field(0.5, ge=0.01)
    """The study section is cut into equal cells as near to this length as fits."""
    upstream_buffer_km: float = Field(1.0, ge=0.2, le=100)
    """Road before the study section, where vehicles enter and roadblocks form."""
    downstream_buffer_km: float = Field(1.0, ge=0.1, le=100)
    """Road after the study section."""
    speed_km_h: float = Field(100.0, ge=20, le=250)
    """Speed limit, and the highest speed that a controller can command."""
    cell_lanes: tuple[Annotated[float, Field(ge=1, le=limits.LANES)], ...] | None = None
    """Mean number of through lanes in each cell of an imported network."""

    @property
    def cells(self) -> int:
        """How many cells the study section has."""
        return max(1, round(self.length_km / self.cell_length_km))

    @property
    def cell_km(self) -> float:
        """The length that the cells really have."""
        return self.length_km / self.cells

    def cell_ending_at(self, position_km: float) -> int:
        """Index of the cell whose outflow a restriction at this place limits."""
        return int(np.clip(np.ceil(position_km / self.cell_km - 1e-9) - 1, 0, self.cells - 1))


class Demand(Section):
    """Vehicles that want to enter, over all lanes."""

    profile: tuple[tuple[float, float], ...] = Field(
        ((0, 1900), (1300, 5490), (6460, 5490), (7020, 1900)), min_length=1
    )
    """Pairs of time_s and flow_veh_h. The first and last flow hold before and after."""
    scale: float = Field(1.0, ge=0, le=100)
    """Multiplies the profile. On an imported network it multiplies all traffic, the ramps' too."""
    shape: Literal["linear", "steps"] = "linear"
    """'linear' joins the points; 'steps' holds each flow until the next point."""
    arrivals: Literal["regular", "poisson"] = "regular"
    """Headways in each lane: 'regular' with some jitter, or 'poisson'."""
    jitter: float = Field(0.15, ge=0, le=1)
    """Standard deviation of regular headways, as a share of their mean."""
    noise: float = Field(0.0, ge=0, le=0.5)
    """Standard deviation of each minute's flow, as a share of it. Each seed draws its own.

    It is the only randomness of a macroscopic model's demand. A seed draws the same factors on
    SUMO.
    """
    notes: tuple[str, ...] = ()
    """Remarks on the source of the profile. Each run repeats them as warnings."""
    reading: tuple[str, ...] = ()
    """How the count file was understood that the profile came from."""

    @field_validator("profile")
    @classmethod
    def _check_profile(cls, points: tuple[tuple[float, float], ...]) -> Any:
        return check_profile(points, "flow", 100_000, " veh/h")

    def flow_veh_h(self, time_s: ArrayLike) -> Floats:
        """The demand in veh/h at each of these times, in s on the scenario's clock."""
        times, flows = np.array(self.profile, dtype=float).T
        at, flows = np.asarray(time_s, dtype=float), self.scale * flows
        if self.shape == "linear":
            return np.asarray(np.interp(at, times, flows))
        return np.asarray(flows[np.maximum(np.searchsorted(times, at, "right") - 1, 0)])

    def cumulative(self, begin_s: float, end_s: float) -> tuple[Floats, Floats]:
        """Times at most 1 s apart, and the vehicles demanded from `begin_s` up to each."""
        knots = [time for time, _ in self.profile if begin_s < time < end_s]
        times = np.union1d(np.arange(begin_s, end_s, 1.0), [*knots, end_s])
        added = self.flow_veh_h((times[1:] + times[:-1]) / 2) * np.diff(times) / 3600
        return times, np.concatenate([[0.0], np.cumsum(added)])


class Downstream(Section):
    """The road after the study section, which a jam from further on can slow.

    With `speed_profile = [[600, 20], [1200, 100]]` it allows 20 km/h from 600 to 1,200 s. The CTM
    then lets out its congested flow at that speed.
    """

    speed_profile: tuple[tuple[float, float], ...] = ()
    """Pairs of time_s and the speed there in km/h, each until the next. Before the first: free."""

    @field_validator("speed_profile")
    @classmethod
    def _check_profile(cls, points: tuple[tuple[float, float], ...]) -> Any:
        if any(speed < 2 for _, speed in points):
            raise ValueError("a speed is below 2 km/h, at which nobody would leave; raise it")
        return check_profile(points, "speed", 250, " km/h")

    def speed_km_h(self, time_s: ArrayLike) -> Floats:
        """The speed at each of these times in s. It is infinite while there is none."""
        times, speeds = np.array([(-np.inf, np.inf), *self.speed_profile]).T
        return np.asarray(speeds[np.searchsorted(times, np.asarray(time_s, float), "right") - 1])


class Drivers(Section):
    """Drivers on a generated road. An imported network keeps its own."""

    population: Name = "paper"
    """paper, freeway-idm, freeway-eidm, field-idm or field-eidm: defaults here and in [ctm].

    It also sets `demand.jitter`. A key that you set yourself wins. When `--set` or `--vary` changes
    the population, the keys that only repeat the old one's values are dropped. So is the
    `capacity_veh_h` that a built-in road came with. A copy counts as that road while it keeps its
    `description`; a file's name never matters.
    """
    model: Literal["IDM", "IDMM", "EIDM", "Krauss", "W99", "Wiedemann", "ACC", "CACC"] = "IDM"
    """SUMO's car-following model."""
    time_gap_s: float = Field(1.42, ge=0.3, le=5)
    """Desired time gap, T."""
    min_gap_m: float = Field(2.0, ge=0, le=20)
    """Gap at a standstill, s0."""
    accel_m_s2: float = Field(1.5, gt=0, le=10)
    """Highest acceleration, a."""
    decel_m_s2: float | None = Field(None, gt=0, le=9)
    """Comfortable braking, b. Unset: 1 for the IDM family, 4.5 for the other models."""
    delta: float = Field(6.0, ge=1, le=20)
    """The IDM's free-acceleration exponent."""
    length_m: float = Field(4.5, ge=2, le=20)
    """Length of a car."""
    gap_acceptance: float = Field(1.7, ge=0.2, le=10)
    """A lane change needs the safe gap divided by this (SUMO's lcAssertive)."""
    overtaking: float = Field(0.4, ge=0, le=100)
    """Eagerness to change into a faster lane (SUMO's lcSpeedGain)."""
    ramp_gap_acceptance: float | None = Field(None, ge=0.2, le=10)
    """The gap_acceptance of those who come from an on-ramp. Unset: as the others."""
    speed_spread: float = Field(0.0, ge=0, le=0.3)
    """Standard deviation of desired speeds, as a share of the limit."""
    truck_share: float = Field(0.0, ge=0, le=1)
    """Share of trucks: 12 m long, at most 90 km/h and 1 m/s2."""
    attributes: dict[Annotated[str, Field(pattern=r"^[A-Za-z]\w*$")], str] = {}
    """Further attributes of SUMO's vType, which win over the keys above."""

    @property
    def mean_length_m(self) -> float:
        """Of cars and trucks together."""
        return self.length_m + self.truck_share * (TRUCK_M - self.length_m)


class Platoons(Section):
    """Rolling roadblocks of one CAV per lane, which keys and columns call platoons."""

    enabled: bool = True
    """false: no roadblock forms by this timetable."""
    formation: Literal["rigid", "yielding"] = "rigid"
    """'rigid' always drives abreast; 'yielding' only while its command holds traffic back."""
    first_s: float = Field(600.0, ge=0)
    """When the first roadblock is due at the start of the study section."""
    interval_s: float = Field(150.0, ge=10)
    """Time between roadblocks."""
    last_s: float | None = Field(None, ge=0)
    """No roadblock is due after this time. Unset: until the end."""
    decel_m_s2: float = Field(1.5, gt=0, le=4.5)
    """Hardest braking to follow a command or keep abreast.

    SUMO's safe speed always wins, also where it needs harder braking.
    """
    delay_s: float = Field(0.0, ge=0, le=600)
    """Commands take effect this much later; a multiple of control.step_s."""
    compliance: float = Field(1.0, ge=0, le=1)
    """Share of roadblocks that obey. The others keep their formation at free speed."""


class Cavs(Section):
    """Which vehicles are connected and automated (CAVs), and how they follow.

    Each vehicle type gets a CAV type, such as `car.roadblock-cav`, in the run's
    `sumo/roadblock-cavs.add.xml`. It keeps its type's length, class, emission class, top speed,
    speed factor, acceleration, standstill gap and lane changing, so a truck stays a truck.

    On an imported network a vehicle gets that type as SUMO loads it, and one from a `<flow>` can
    drive for up to 1 s before that. Bicycles and trains keep their model, and a detector or
    calibrator with a list of `vTypes` misses the CAVs. A run warns of both.
    """

    share: float | None = Field(None, ge=0, le=1)
    """Penetration rate. Unset: any car can join a roadblock, and none can be driven singly."""
    decel_m_s2: float = Field(1.5, gt=0, le=4.5)
    """A single CAV's hardest braking to follow a command. It brakes harder to stay safe."""
    model: Literal["IDM", "IDMM", "EIDM", "Krauss", "W99", "Wiedemann", "ACC", "CACC"] | None = None
    """SUMO's car-following model of the CAVs, such as ACC or CACC. Unset: as other drivers.

    It needs `share`, and SUMO. If it differs from a type's own model, that type's `decel`, `sigma`,
    reaction time and other parameters become SUMO's defaults. A run warns if `sumo.step_s` is
    longer than a model is made for: 0.1 s for CACC, and 0.5 s for ACC and EIDM. A blind controller
    is told the share, but neither the model nor the time gap.
    """
    time_gap_s: float | None = Field(None, ge=0.3, le=5)
    """Desired time gap of the CAVs, T. Unset: as other drivers.

    It needs `share`, and may not be below `sumo.step_s`. Wiedemann has no time gap.
    """

    @property
    def following_keys(self) -> list[str]:
        """Those of `cavs.model` and `cavs.time_gap_s` that are set."""
        return [f"cavs.{key}" for key in ("model", "time_gap_s") if getattr(self, key) is not None]


class Control(Section):
    """When a controller acts, and what it knows."""

    step_s: float = Field(10.0, ge=0.1, le=600)
    """Time between calls of the controller. A model takes several steps in it if need be."""
    actuation_s: float = Field(1.0, ge=0.01, le=10)
    """Time between speed updates of the CAVs."""
    blind: bool = False
    """true: a controller knows the road, but not the demand, timed bottlenecks or the drivers."""


class Sensors(Section):
    """What the controller is shown. The defaults are perfect sensors.

    With imperfect sensors the controller is shown an estimate, and the run folder keeps the truth.
    """

    noise: float = Field(0.0, ge=0, le=1)
    """Standard deviation of each reading's Gaussian noise, as a share of its value.

    It applies to densities, flows, speeds, occupancies and queues, and once to each period of a
    loop detector.
    """
    delay_s: float = Field(0.0, ge=0, le=600)
    """Age of the readings; a multiple of control.step_s."""
    dropout: float = Field(0.0, ge=0, lt=1)
    """Chance that a reading is lost. A loop detector then keeps its last one."""
    every: int = Field(1, ge=1)
    """Only cell 1 and every so many cells after it are read."""
    cells: tuple[Annotated[int, Field(ge=1)], ...] | None = Field(None, min_length=1)
    """The cells that are read, counted from 1, in place of 'every'."""
    estimator: Literal["kalman", "hold"] = "kalman"
    """What fills in for imperfect sensors: a Kalman filter, or the last readings, interpolated."""
    source: Literal["cells", "detectors"] = "cells"
    """'detectors': the cells are estimated from the [[detectors]] and the CAVs, and not read."""

    def detector_cells(self, count: int) -> Ints:
        """Indices of the cells with a detector, on a road of `count` cells."""
        return np.unique(self.cells or range(1, count + 1, self.every)).astype(np.int64) - 1

    @property
    def perfect(self) -> bool:
        """Whether every cell is read at once and exactly, so that no estimator is needed."""
        return self == Sensors(estimator=self.estimator)


class Ctm(Section):
    """The cell transmission model: the ctm backend's plant, and the controllers' model."""

    free_speed_km_h: float | None = Field(None, ge=10, le=250)
    """v_f. Unset: road.speed_km_h."""
    capacity_veh_h_lane: float = Field(2000.0, ge=100, le=5000)
    """q_max per lane. The critical density is q_max / v_f."""
    wave_speed_km_h: float = Field(38.0, ge=1, le=150)
    """w_c, the speed at which congestion travels upstream."""
    jam_density_veh_km_lane: float = Field(320 / 3, ge=20, le=500)
    """rho_m per lane."""
    capacity_drop: float = Field(0.17, ge=0, lt=1)
    """1 - alpha: the share of its capacity that a cell loses at jam density."""
    initial_density_veh_km_lane: float = Field(20 / 3, ge=0)
    """Density at the start on the ctm backend. SUMO starts empty."""


class Sumo(Section):
    """How SUMO is run."""

    step_s: float = Field(0.5, ge=0.01, le=1)
    """Simulation step. It changes the traffic, not only the accuracy."""
    interface: Literal["auto", "libsumo", "traci"] = "auto"
    """'auto' takes libsumo where it can, because it is faster."""
    options: dict[Annotated[str, Field(pattern=r"^[a-z][\w.-]*$")], str | bool] = {}
    """Further SUMO options by name. Output files land in the run's sumo folder."""


class Network(Section):
    """A network of your own. The other tables then describe it to the CTM."""

    sumocfg: str
    """The SUMO configuration, relative to this file."""
    edges: tuple[str, ...] = Field(min_length=1)
    """The corridor's edges in driving order, buffers included."""


class TransModeler(Section):
    """The project that the transmodeler backend opens."""

    project: str
    """The .smp file, relative to this file."""
    segments: tuple[int, ...] = Field(min_length=1)
    """Ids of the corridor's segments in driving order, buffers included."""
    origin: int
    """Id of the place where CAVs enter."""
    destination: int
    """Id of the place where CAVs leave."""
    location_type: Literal["node", "link", "centroid"] = "link"
    """What origin and destination are."""
    speed_unit: Literal["project", "per-second"] = "project"
    """Vehicle speeds are km/h or mph ('project'), or m/s or ft/s ('per-second')."""


class Site(Section):
    """The real road that the scenario stands for. Nothing here changes the traffic."""

    start_m: float | None = None
    """Where the study section starts in the detector files' positions. Unset: found from them."""
    clock_s: float = Field(0.0, ge=-86_400, le=86_400)
    """The time of day in those files at the scenario's 0 s."""
    fitted_for: Literal["ctm", "metanet", "sumo"] | None = None
    """The backend on which it was fitted. On another one it jams differently."""
    road_from: str | None = None
    """The readings that the road and its capacities were fitted to: their day and checksum."""
    demand_from: str | None = None
    """Likewise, the readings that gave the demand."""


class Output(Section):
    """What is recorded. None of it changes the traffic, or what a controller is shown.

    On SUMO, controllers and roadblocks go by their own sample of all vehicles, once a second. Where
    `sumo.step_s` does not divide a second, or `control.step_s` is no whole number of seconds, it is
    taken every `control.actuation_s`. These keys do change the metrics that come from trajectories
    and Edie boxes.
    """

    detail: Literal["full", "totals"] = "full"
    """totals: no trajectories or cells, and no metric that needs them. It is faster.

    The total time spent is exactly that of a full run. Its part at the entry, the counts of
    vehicles, trips, ramps' queues and waits, collisions and teleports are still measured. TTT, TTD,
    the mean speed, the mainline's and the ramps' parts of the total, the bottleneck's outflow and
    breakdown, mainline queues, stops, braking, time to collision, and the roadblocks' overtakes and
    share of time abreast are not. If no vehicle is sampled, a speed sign's realised speed is
    missing too, as are the roadblocks that `none` only follows.

    The only figure is that of the actuators. No warning says that another bottleneck jammed for
    longer, and a study cannot always tell whether its runs end in a jam. Fuel comes from SUMO's
    slow device.

    `compare`, `tune` and the Gymnasium environment work with it. `analyze`, `replay`, `reproduce`
    and `--keep-trajectories` refuse it. `validate`, `calibrate`, `import`, and `run` of a study's
    folder always run in full.
    """
    period_s: float = Field(1.0, ge=0.01, le=10)
    """Time between trajectory samples."""
    edie_dx_m: float = Field(100.0, ge=1)
    """Length of an Edie box."""
    edie_dt_s: float = Field(60.0, ge=0.1)
    """Duration of an Edie box."""
    emissions: bool = True
    """false: leave fuel and CO2 out, which makes most SUMO runs about a third faster."""


class Draw(Section):
    """Values that vary with the seed, such as a peak's height or an incident's time and place.

    A shift is rounded to 0.001. All controllers meet the same values on a seed, and a run's
    scenario.toml has them in place of the draws.
    """

    keys: tuple[str, ...]
    """Dotted keys of decimal numbers, as for --set. All get the same shift."""
    shift: tuple[float, float]
    """The least and the most that is added to them. Each seed draws evenly between the two."""

    @field_validator("shift")
    @classmethod
    def _check_order(cls, ends: tuple[float, float]) -> tuple[float, float]:
        if ends[0] > ends[1]:
            raise ValueError(f"write the lower end first, as in [{ends[1]:g}, {ends[0]:g}]")
        return ends


class Timed(Section):
    """Something that lasts from one time to another."""

    begin_s: float = Field(0.0, ge=0)
    """When it starts. On SUMO, that is the first simulation step from this time."""
    end_s: float | None = Field(None, gt=0)
    """When it ends. Unset: never."""

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.end_s is not None and self.end_s <= self.begin_s:
            raise ValueError(f"end_s ({self.end_s:g}) must be after begin_s ({self.begin_s:g})")
        return self

    def active(self, time_s: ArrayLike) -> NDArray[np.bool_]:
        """Whether it is on at each of these times in s: from `begin_s`, and before `end_s`."""
        at = np.asarray(time_s, dtype=float)
        return (at >= self.begin_s) & (at < (self.end_s or np.inf))
