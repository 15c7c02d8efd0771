"""The model predictive controller that the paper compares with (its appendix C).

The cost is flat wherever a cell is at capacity and has a kink at every min(), so gradients
stall. The search is direct instead: blocks of steps, from the whole horizon down to single
steps, are set to each of a few speeds, and then nudged by ever smaller amounts.
"""

from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from ...networks.scenario.cells import bottleneck_cells, ctm_steps
from ...networks.scenario.schema import Scenario
from ...networks.scenario.sections import Section
from ...networks.shared.arrays import Floats, Ints
from ...networks.shared.compiling import compiled
from ..baselines import BuiltIn
from ..models.ctm import CRITICAL, THROUGH, Constants, Ctm, advance, cell_of
from ..protocol import Observation

_LEVELS = 5


@compiled
def roll_out(
    first: int,
    plan: Floats,
    trace: Floats,
    conditions: Floats,
    c: Constants,
    cells: Ints,
    beta: Floats,
    f: Floats,
) -> float:
    """The cost of `plan`: the sum of b1 T L sum(rho) - b2 phi_b + b3 |rho_b - rho_c|.

    Row k of `trace` holds the densities, positions and cost so far before step k. The rows
    after `first` are rewritten.
    """
    n = conditions.shape[2]
    for k in range(first, len(plan)):
        row = trace[k + 1]
        for i in range(len(row)):
            row[i] = trace[k, i]
        advance(row[:n], row[n:-1], plan[k], conditions[k], c, f)
        row[-1] += beta[0] * c.step_h * c.cell_km * row[:n].sum()
        for b in cells:
            row[-1] += beta[2] * abs(row[b] - conditions[k, CRITICAL, b])
            row[-1] -= beta[1] * f[THROUGH, b + 1]
    return float(trace[-1, -1])


class _Search(NamedTuple):
    """The best plan so far with its trace, room for a trial, and what the cost depends on."""

    plan: Floats
    trace: Floats
    trial: Floats
    scratch: Floats
    low: float
    high: float
    conditions: Floats
    c: Constants
    cells: Ints
    beta: Floats
    f: Floats


@compiled
def _try_block(s: _Search, j: int, first: int, last: int, value: float, nudged: bool) -> None:
    """Set platoon j's speeds in steps [first, last) to `value`, or move them by it, if it pays."""
    plan, trial, trace, scratch = s.plan, s.trial, s.trace, s.scratch
    faster, changed = 0.0, False
    for k in range(first, last):
        wanted = plan[k, j] + value if nudged else value
        trial[k, j] = min(s.high, max(s.low, wanted))
        faster += trial[k, j] - plan[k, j]
        changed |= trial[k, j] != plan[k, j]
    if not changed:
        return
    for i in range(trace.shape[1]):
        scratch[first, i] = trace[first, i]
    cost = roll_out(first, trial, scratch, s.conditions, s.c, s.cells, s.beta, s.f)
    # Of equal plans the faster wins: nobody is slowed for nothing.
    if cost < trace[-1, -1] + (1e-9 if faster > 0 else -1e-9):
        roll_out(first, trial, trace, s.conditions, s.c, s.cells, s.beta, s.f)
        for k in range(first, last):
            plan[k, j] = trial[k, j]
    else:
        for k in range(first, last):
            trial[k, j] = plan[k, j]


@compiled
def _sweep(s: _Search, values: Floats, nudged: bool) -> None:
    """Try each of `values` on every platoon's blocks, from the whole horizon to single steps."""
    steps, platoons = s.plan.shape
    n = s.conditions.shape[2]
    width = steps
    while width > 0:
        for j in range(platoons):
            for first in range(0, steps, width):
                if cell_of(s.trace[first, n + j], s.c) >= n:
                    break  # the platoon has left the stretch
                for value in values:
                    _try_block(s, j, first, min(first + width, steps), value, nudged)
        width = width // 4 if width > 8 else width // 2


@compiled
def optimise(
    state: Floats,
    plan: Floats,
    low: float,
    high: float,
    conditions: Floats,
    c: Constants,
    cells: Ints,
    beta: Floats,
) -> float:
    """Improve `plan` (steps, platoons) in place from `state` (densities, positions, 0).

    Speeds stay between `low` and `high`, in km/h. Returns the plan's cost.
    """
    f, trace = np.zeros((4, conditions.shape[2] + 1)), np.zeros((len(plan) + 1, len(state)))
    trace[0] = state
    start = roll_out(0, plan, trace, conditions, c, cells, beta, f)
    s = _Search(plan, trace, plan.copy(), trace.copy(), low, high, conditions, c, cells, beta, f)
    gap = (high - low) / (_LEVELS - 1)
    levels = high - np.arange(_LEVELS) * gap
    _sweep(s, levels, False)
    if trace[-1, -1] < start or plan.min() < high:
        _sweep(s, levels, False)
        for nudge in (gap / 3, gap / 9):
            _sweep(s, np.array([nudge, -nudge]), True)
    return float(trace[-1, -1])


class Mpc(BuiltIn):
    """MPC: little travel time, and a bottleneck at full flow and critical density."""

    class Settings(Section):
        """The horizon, the bound and the cost's weights. The defaults are the paper's."""

        horizon: int = Field(20, ge=1, le=200)
        """The horizon N_P, in steps of the CTM. They are control steps, unless those are long."""
        min_speed_km_h: float = Field(60.0, ge=0)
        """Lower bound on commands; 0 for none."""
        time_weight: float = Field(0.1, ge=0)
        """The weight beta 1 of each veh h on the study section."""
        flow_weight: float = Field(0.1, ge=0)
        """The weight beta 2 of each veh/h out of the bottleneck."""
        density_weight: float = Field(0.8, ge=0)
        """The weight beta 3 of each veh/km by which the bottleneck misses the critical density."""

    informed = True

    tuning_ranges: ClassVar = {
        "horizon": "5:40",
        "min_speed_km_h": "20:90",
        "density_weight": "0.01:10:log",
    }

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def reset(self, scenario: Scenario) -> None:
        """Build the scenario's model, and forget the last plans."""
        s = self.settings
        self.model = Ctm(scenario)
        self.cells = np.array(bottleneck_cells(scenario) or [scenario.road.cells - 1])
        self.beta = np.array([s.time_weight, s.flow_weight, s.density_weight])
        self.plans: dict[int, Floats] = {}
        # Loading the compiled model is no part of the time per call.
        self._optimise(np.zeros(scenario.road.cells + 2), np.ones((1, 1)), scenario.begin_s)

    def _optimise(self, state: Floats, plan: Floats, time_s: float) -> None:
        top = self.model.scenario.road.speed_km_h
        conditions = self.model.conditions(time_s, len(plan))
        low = min(self.settings.min_speed_km_h, top)
        optimise(state, plan, low, top, conditions, self.model.constants, self.cells, self.beta)

    def control(self, observation: Observation, scenario: Scenario) -> Floats:
        """The first speeds of the best plan, in km/h. The search starts from the last plan."""
        s, top, ids = self.settings, scenario.road.speed_km_h, observation.platoon_ids.tolist()
        if not ids:
            return np.zeros(0)
        plan = np.full((s.horizon, len(ids)), top)
        for j, platoon in enumerate(ids):
            if platoon in self.plans:
                ahead = self.plans[platoon][ctm_steps(scenario) :]
                plan[: len(ahead), j] = ahead
        state = np.concatenate([observation.density_veh_km, observation.platoon_position_km, [0]])
        self._optimise(state, plan, observation.time_s)
        self.plans = dict(zip(ids, plan.T, strict=True))
        return np.asarray(plan[0].copy())
