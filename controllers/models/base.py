"""What all macroscopic models share: cells, a time step, inputs, predictions and derivatives."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...networks.scenario.cells import cell_lanes, closed_lanes, ramp_lanes, regrid, with_cells
from ...networks.scenario.schema import Scenario
from ...networks.shared.arrays import Floats
from ...networks.shared.errors import InputError
from ..protocol import Observation
from .states import ModelInputs, ModelState, Prediction

# The imaginary step of the derivatives. Nothing is subtracted, so it can be this small.
_COMPLEX_STEP = 1e-30


class Step(NamedTuple):
    """All that acts during one step, with nothing left open."""

    rate_veh_h: Floats
    """Per on-ramp; infinite without a meter."""
    limit_km_h: Floats
    roadblock_km_h: Floats
    roadblock_share: Floats
    demand_veh_h: float
    ramp_demand_veh_h: Floats
    exit_share: Floats
    """Per cell."""
    closed_lanes: Floats


class TrafficModel(ABC):
    """A macroscopic model of a scenario's road, x[k+1] = f(x[k], u[k]). `make_model` makes one.

    It has `cells` cells of `cell_km`, with `lanes` lanes each, and a time step of `step_s`. These
    need not be the road's cells or the control step.

    Args:
        scenario: The road, its devices and the model's parameters.
        cell_km: The wanted length of a cell in km. None: the road's own cells.
        step_s: The time step in s. None: the longest stable one that divides the control step.

    Example:
        ```python
        from roadblock.controllers import ModelInputs, make_model

        model = make_model("metanet", "hegyi-2005")
        state, inputs = model.initial_state(), ModelInputs(meter_veh_h=[900])
        ahead = model.predict(state, inputs, duration_s=600)
        print(ahead.total_time_veh_h, ahead.ramp_queue_veh.max())
        a, b = model.jacobians(state, inputs)
        ```
    """

    free_speed_km_h: float
    """The speed of light traffic."""
    _SAMPLED_AT = 0.5
    """The share of a step after which the scenario's demand is read."""

    def __init__(
        self, scenario: Scenario, cell_km: float | None = None, step_s: float | None = None
    ) -> None:
        s = self.scenario = scenario if cell_km is None else with_cells(scenario, cell_km)
        self.cells, self.cell_km, self.lanes = s.road.cells, s.road.cell_km, cell_lanes(s)
        self.step_s = self._choose_step_s(step_s)
        self._step_h = self.step_s / 3600
        self._metered = [s.ramp_of(meter) for meter in s.meters]
        self._on_ramps, self._off_ramps = s.on_ramps, s.off_ramps
        self._signs, self._ramp_lanes = len(s.speed_signs), ramp_lanes(s)
        self._ramp_cells, self._exit_cells = (
            np.array([s.road.cell_ending_at(x.narrowest_km) for x in ramps], np.int64)
            for ramps in (self._on_ramps, self._off_ramps)
        )
        self._closed_at_rest = closed_lanes(s)
        self._demands: dict[tuple[str, int], Floats] = {}

    def initial_state(self) -> ModelState:
        """The state in which the model's backend starts."""
        density, speed = self._initial_traffic()
        return ModelState(
            time_s=self.scenario.begin_s,
            density_veh_km=density,
            speed_km_h=speed,
            ramp_queue_veh=np.zeros(len(self._on_ramps)),
        )

    def state_of(self, observation: Observation) -> ModelState:
        """An observation as a state on this model's cells.

        The queue at the entry is 0, since a controller does not see it. The speeds are means over
        the last control step.

        Args:
            observation: The traffic at this control step.
        """
        o = observation
        density = regrid(o.density_veh_km, self.cells)
        weights = o.density_veh_km + 1e-9
        return ModelState(
            time_s=o.time_s,
            density_veh_km=density,
            speed_km_h=regrid(weights * o.speed_km_h, self.cells) / regrid(weights, self.cells),
            ramp_queue_veh=np.nan_to_num(o.ramp_queue_veh),
            roadblock_km=o.platoon_position_km.astype(float),
        )

    def step(self, state: ModelState, inputs: ModelInputs | None = None) -> ModelState:
        """The state `step_s` later, with the flows that led to it.

        Args:
            state: The state now.
            inputs: The commands during the step. None: no control.
        """
        return self._advance(state, self._complete(state, inputs or ModelInputs()))

    def predict(
        self,
        state: ModelState,
        inputs: ModelInputs | Sequence[ModelInputs] | None,
        duration_s: float,
    ) -> Prediction:
        """The states over a horizon, and their total time spent.

        Args:
            state: The state now.
            inputs: The commands over the whole horizon, or a list of them that each hold for an
                equal share of it. None: no control.
            duration_s: The horizon in s. It is rounded up to whole steps.
        """
        plan = [inputs] if inputs is None or isinstance(inputs, ModelInputs) else list(inputs)
        steps = math.ceil(duration_s / self.step_s - 1e-9)
        if not 0 < len(plan) <= steps:
            raise InputError(
                f"predict got {len(plan)} inputs for {max(steps, 0)} steps of {self.step_s:g} s; "
                "give from one input to one for each step, and a duration_s above 0."
            )
        states = []
        for k in range(steps):
            states.append(state := self.step(state, plan[k * len(plan) // steps]))
        total = sum(self.vehicles(one) for one in states) * self._step_h
        return Prediction(states=states, total_time_veh_h=total)

    def vehicles(self, state: ModelState) -> float:
        """The number of vehicles that are on the road, or wait at the entry or on a ramp.

        Args:
            state: A state of this model.
        """
        waiting = state.ramp_queue_veh.sum() + state.entry_queue_veh
        return float(state.density_veh_km.sum() * self.cell_km + waiting)

    def jacobians(
        self, state: ModelState, inputs: ModelInputs | None = None
    ) -> tuple[Floats, Floats]:
        """A = df/dx and B = df/du of one step.

        x is `state.vector()`, and u has the meters' rates, the signs' limits and the roadblocks'
        speeds. An input that does not bind has a column of zeros. They are exact, by the complex
        step Im f(x + ih) / h; where the model has a kink, they are those of one side.

        Args:
            state: The state at which to linearise.
            inputs: The commands at which to linearise, in veh/h and km/h. None: no control.
        """
        given = self._complete(state, inputs or ModelInputs())
        x = state.vector()
        metered_veh_h = given.rate_veh_h[self._metered]
        u = np.concatenate([metered_veh_h, given.limit_km_h, given.roadblock_km_h])
        borders = np.cumsum([len(x), len(self._metered), self._signs])
        columns = []
        for nudge in 1j * _COMPLEX_STEP * np.eye(len(x) + len(u)):
            moved, meters, limits, speeds = np.split(np.append(x, u) + nudge, borders)
            rates = given.rate_veh_h.astype(complex)
            rates[self._metered] = meters
            step = given._replace(rate_veh_h=rates, limit_km_h=limits, roadblock_km_h=speeds)
            columns.append(self._advance(state.with_vector(moved), step).vector().imag)
        both = np.array(columns).T / _COMPLEX_STEP
        return both[:, : len(x)], both[:, len(x) :]

    def demand(self, time_s: float) -> ModelInputs:
        """The scenario's demands and exit shares during one step.

        Args:
            time_s: The start of that step, in s on the scenario's clock.
        """
        return ModelInputs(
            demand_veh_h=self._scheduled("entry", time_s)[0],
            ramp_demand_veh_h=self._scheduled("on-ramps", time_s),
            exit_share=self._scheduled("exits", time_s),
        )

    @abstractmethod
    def _advance(self, state: ModelState, u: Step) -> ModelState:
        """f. It must take complex numbers too, and compare them by their real parts."""

    @abstractmethod
    def _initial_traffic(self) -> tuple[Floats, Floats]:
        """Each cell's density and speed."""

    @abstractmethod
    def _steps_s(self) -> tuple[float | None, float, float]:
        """The step that the scenario asks for, the usual one, and the longest that is stable."""

    def _choose_step_s(self, asked_s: float | None) -> float:
        own_s, usual_s, longest_s = self._steps_s()
        step_s = own_s if asked_s is None else asked_s
        if step_s is None:
            control_s = self.scenario.control.step_s
            return control_s / math.ceil(control_s / min(usual_s, longest_s) - 1e-9)
        if not 0 < step_s <= longest_s + 1e-9:
            raise InputError(
                f"the model's step_s is {step_s:g}; on cells of {self.cell_km:g} km it is stable "
                f"only up to {longest_s:.3g} s. Leave it unset, or use longer cells."
            )
        return step_s

    def _complete(self, state: ModelState, inputs: ModelInputs) -> Step:
        ramps, blocks = len(self._on_ramps), len(state.roadblock_km)
        top, time_s, u = self.scenario.road.speed_km_h, state.time_s, inputs
        if len(state.density_veh_km) != self.cells:
            raise InputError(
                f"the state has {len(state.density_veh_km)} cells, and the model {self.cells}. "
                "Make it with this model's state_of or initial_state."
            )
        if u.demand_veh_h is None:
            u = replace(u, demand_veh_h=self._scheduled("entry", time_s)[0])
        if u.ramp_demand_veh_h is None:
            u = replace(u, ramp_demand_veh_h=self._scheduled("on-ramps", time_s))
        if u.exit_share is None:
            u = replace(u, exit_share=self._scheduled("exits", time_s))
        closed = self._closed_at_rest if u.closed_lanes is None else u.closed_lanes
        rates, staying = np.full(ramps, np.inf), np.ones(self.cells)
        rates[self._metered] = _values("meter_veh_h", u.meter_veh_h, len(self._metered), np.inf)
        shares = _values("exit_share", u.exit_share, len(self._off_ramps), 0.0, most=0.99)
        np.multiply.at(staying, self._exit_cells, 1 - shares)
        return Step(
            rates,
            _values("limit_km_h", u.limit_km_h, self._signs, top),
            _values("roadblock_km_h", u.roadblock_km_h, blocks, top),
            _values("roadblock_share", u.roadblock_share, blocks, 1.0, most=1.0),
            _values("demand_veh_h", np.array([u.demand_veh_h]), 1, 0.0)[0],
            _values("ramp_demand_veh_h", u.ramp_demand_veh_h, ramps, 0.0),
            1 - staying,
            _values("closed_lanes", closed, self.cells, 0.0),
        )

    def _scheduled(self, part: Literal["entry", "on-ramps", "exits"], time_s: float) -> Floats:
        """The entry's or the on-ramps' demands, or the exits' shares. They are read in blocks."""
        s, ahead = self.scenario, 256
        block, row = divmod(round((time_s - s.begin_s) / self.step_s), ahead)
        if (part, block) not in self._demands:
            times_s = (
                s.begin_s + (block * ahead + np.arange(ahead) + self._SAMPLED_AT) * self.step_s
            )
            if part == "exits":
                columns = [ramp.share_at(times_s) for ramp in self._off_ramps]
            elif part == "on-ramps":
                columns = [s.arriving_veh_h(times_s, ramp) for ramp in self._on_ramps]
            else:
                columns = [s.arriving_veh_h(times_s)]
            self._demands[part, block] = np.array(columns).reshape(len(columns), ahead).T
        return np.asarray(self._demands[part, block][row])

    def _by_cell(self, of_ramps: Floats) -> Floats:
        """The sum over each cell's on-ramps."""
        sums = np.zeros(self.cells, of_ramps.dtype)
        np.add.at(sums, self._ramp_cells, of_ramps)
        return sums


def _values(
    name: str, given: ArrayLike | None, count: int, default: float, most: float = math.inf
) -> Floats:
    """An input as an array. None in a list stands for the default, as it does in an `Action`."""
    if given is None:
        return np.full(count, default)
    if isinstance(given, list | tuple):
        given = [default if value is None else value for value in given]
    if isinstance(given, Mapping) or np.shape(given) != (count,):
        raise InputError(f"{name} is {given!r:.80}; give a list of {count}.")
    values = np.asarray(given, dtype=float)
    if count and not (values.min() >= 0 and values.max() <= most):
        span = "0 or more" if most == math.inf else f"0 to {most:g}"
        raise InputError(f"{name} is {values.tolist()}; give numbers of {span}.")
    return values
