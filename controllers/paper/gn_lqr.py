"""Gauss-Newton LQR, without and with a penalty on speed changes (Algorithms 1 and 2)."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from ...networks.scenario.schema import Scenario
from ...networks.scenario.sections import Section
from ...networks.shared.arrays import Floats
from ...networks.shared.compiling import compiled
from ..baselines import BuiltIn
from ..models.ctm import Constants, Ctm, advance, jacobians
from ..protocol import Observation
from .riccati import lqr_gains


@compiled
def linearise(
    rho: Floats, p: Floats, plan: Floats, now: Floats, c: Constants, rolled: bool
) -> Floats:
    """[A B] at each step of `plan`, as the platoons move on through the densities `rho`.

    The road's conditions stay those of `now`, a bottleneck's reduced capacity included.
    """
    n = len(rho)
    state, p, f = rho.copy(), p.copy(), np.zeros((4, n + 1))
    result = np.empty((len(plan), n, n + len(p)))
    for k in range(len(plan)):
        result[k] = jacobians(state, p, plan[k], now, c)
        advance(state, p, plan[k], now, c, f)
        if not rolled:
            state = rho.copy()
    return result


class GnLqr(BuiltIn):
    """GN-LQR: regulates the densities to just below critical (Algorithm 1)."""

    class Settings(Section):
        """The defaults are the paper's."""

        horizon: int = Field(3, ge=1, le=1000)
        """The horizon N, in steps of the CTM. They are control steps, unless those are long."""
        iterations: int = Field(1, ge=1, le=100)
        """M, the most Gauss-Newton iterations."""
        tolerance: float = Field(0.001, ge=0)
        """Epsilon: stop when the plan changes by less, in km/h."""
        state_weight: float = Field(100.0, ge=0)
        """The weight Q of each density's error."""
        input_weight: float = Field(1.0, gt=0)
        """The weight R of each speed's error."""
        equilibrium_density_veh_km: float | None = Field(None, gt=0)
        """The target density. Unset: 1 below each cell's critical density."""
        equilibrium_speed_km_h: float | None = Field(None, gt=0)
        """The target speed. Unset: 1 below the free speed."""
        linearisation: Literal["held", "rolled"] = "held"
        """Hold the equilibrium densities over the horizon, or roll them through the model."""
        min_speed_km_h: float = Field(0.0, ge=0)
        """Lower bound on commands. The paper has none, and so stops platoons in light traffic."""

    informed = True
    halting_note = (
        "The paper's law asks for this in light traffic too, where it stops a platoon in the last "
        "cell to fill that cell. The setting min_speed_km_h=60 bounds its commands."
    )

    tuning_ranges: ClassVar = {
        "horizon": "2:30",
        "state_weight": "1:1000:log",
        "equilibrium_density_veh_km": "40:90",
    }

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def reset(self, scenario: Scenario) -> None:
        """Set the equilibrium (rho*, u*) for this road."""
        s = self.settings
        self.model = Ctm(scenario)
        self.top_km_h = scenario.road.speed_km_h
        self.rho_star = self.model.critical_veh_km - 1
        if s.equilibrium_density_veh_km:
            self.rho_star[:] = s.equilibrium_density_veh_km
        self.u_star = s.equilibrium_speed_km_h or scenario.free_speed_km_h - 1
        self.previous: dict[int, float] = {}
        # Loading the compiled model is no part of the time per call.
        now = self.model.conditions(scenario.begin_s, 1)[0]
        linearise(self.rho_star, np.zeros(1), np.ones((1, 1)), now, self.model.constants, False)

    def control(self, observation: Observation, scenario: Scenario) -> Floats:
        """The first speeds, in km/h, of the plan after the Gauss-Newton iterations."""
        s, ids, n = self.settings, observation.platoon_ids.tolist(), len(self.rho_star)
        if not ids:
            return np.zeros(0)
        now = self.model.conditions(observation.time_s, 1)[0]
        error = observation.density_veh_km - self.rho_star
        previous = np.array([self.previous.get(j, scenario.free_speed_km_h) for j in ids])
        plan = np.full((s.horizon, len(ids)), self.u_star)
        change = np.zeros_like(plan)
        for iteration in range(s.iterations):
            ab = linearise(
                self.rho_star,
                observation.platoon_position_km,
                plan,
                now,
                self.model.constants,
                s.linearisation == "rolled",
            )
            # Only the first speed of the last plan is used.
            steps = 1 if iteration == s.iterations - 1 else s.horizon
            errors = [error]
            for k in range(steps - 1):
                errors.append(ab[k] @ np.concatenate([errors[-1], change[k]]))
            speeds = self._improve(ab[:, :, :n], ab[:, :, n:], errors, plan, previous)
            speeds = np.clip(speeds, min(s.min_speed_km_h, self.top_km_h), self.top_km_h)
            plan, change = speeds, speeds - plan[:steps]
            if np.linalg.norm(change) < s.tolerance:
                break
        self.previous = dict(zip(ids, plan[0].tolist(), strict=True))
        return np.asarray(plan[0])

    def _improve(
        self, a: Floats, b: Floats, errors: list[Floats], plan: Floats, previous: Floats
    ) -> Floats:
        """u[k] = u*[k] - K[k] dx[k]."""
        s, (_, n, m) = self.settings, b.shape
        gains = lqr_gains(a, b, s.state_weight * np.eye(n), s.input_weight * np.eye(m))
        return np.array([plan[k] - gains[k] @ error for k, error in enumerate(errors)])


class GnLqrp(GnLqr):
    """GN-LQRP: GN-LQR with a penalty on changes of speed (Algorithm 2)."""

    class Settings(GnLqr.Settings):
        """Those of GN-LQR, and the weight on changes."""

        change_weight: float = Field(30.0, ge=0)
        """The weight R' of each change of speed."""

    tuning_ranges: ClassVar = GnLqr.tuning_ranges | {"change_weight": "1:300:log"}

    settings: Settings

    def _improve(
        self, a: Floats, b: Floats, errors: list[Floats], plan: Floats, previous: Floats
    ) -> Floats:
        """u[k] = u[k-1] - K[k] (dx[k], u[k-1] - u*[k]), on the state augmented by u[k-1]."""
        s, (steps, n, m) = self.settings, b.shape
        b = np.concatenate([b, np.broadcast_to(np.eye(m), (steps, m, m))], axis=1)
        a = np.concatenate([np.concatenate([a, np.zeros((steps, m, n))], axis=1), b], axis=2)
        q = np.diag([s.state_weight] * n + [s.input_weight] * m)
        gains = lqr_gains(a, b, q, s.change_weight * np.eye(m))
        speeds = [previous]
        for k, error in enumerate(errors):
            speeds.append(speeds[-1] - gains[k] @ np.concatenate([error, speeds[-1] - plan[k]]))
        return np.array(speeds[1:])
