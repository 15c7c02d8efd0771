"""A Gymnasium environment on the loop, and the way back from a policy to a controller."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...controllers.protocol import Action, Observation, Speeds
from ...networks.scenario.actuators import SINGLE_CAVS
from ...networks.scenario.blinding import known_to
from ...networks.scenario.draws import drawn
from ...networks.scenario.loading import ScenarioLike, load_scenario
from ...networks.scenario.schema import Scenario
from ...networks.shared import limits
from ...networks.shared.arrays import Floats
from ...networks.shared.errors import InputError
from ..backends import backend_name, find_backend
from ..backends.compatibility import check_needs
from ..core.loop import Simulation
from ..core.protocol import BackendFactory, Setup
from ..core.recorder import Recorder
from ..core.results import collect_results
from .vectors import Vector, Vectors

try:
    import gymnasium
except ImportError:
    raise ImportError(
        "The environment needs Gymnasium. In Roadblock's folder, run: pip install '.[gym]'"
    ) from None

Observe = Callable[[Observation, Scenario], ArrayLike]
Reward = Callable[[Observation, Scenario, float], float]


class RoadblockEnv(gymnasium.Env[Vector, Floats]):
    """One episode is one run, and one step is one control step.

    The action has values from -1 to 1 for the platoons, and for the scenario's meters and signs.
    `on_demand` adds the forming and dissolving of platoons, and `max_cavs` that many single CAVs.
    The reward is minus the total time spent during the step, in veh h, which includes vehicles
    that wait to enter. `observe(observation, scenario)` and `reward(observation, scenario,
    spent_veh_h)` replace the built-in ones. The last step's info holds the run's "summary".
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        *,
        backend: str | BackendFactory = "ctm",
        settings: Mapping[str, Any] | None = None,
        max_platoons: int | None = None,
        on_demand: bool = False,
        max_cavs: int = 0,
        observe: Observe | None = None,
        reward: Reward | None = None,
        render_mode: str | None = None,
    ) -> None:
        if render_mode not in (None, "rgb_array"):
            raise InputError(f"render_mode is {render_mode!r}; write 'rgb_array' or None.")
        self.scenario, self.render_mode = load_scenario(scenario, settings), render_mode
        if max_platoons == 0:
            self.scenario = load_scenario(self.scenario, {"platoons.enabled": False})
        self._factory = find_backend(backend, self.scenario)
        self._known = known_to(self.scenario, informed=False)
        self._vectors = Vectors(self._known, max_platoons, on_demand, max_cavs)
        self._max_platoons, self._observe, self._reward = max_platoons, observe, reward
        needs, forming = [SINGLE_CAVS] if max_cavs else [], self._vectors.forming
        name = backend_name(backend)
        check_needs(self._factory, name, self.scenario, "the environment", needs, forming)
        self._simulation: Simulation | None = None
        self._seen: list[Observation] = []
        self._cut_off: dict[str, Any] | None = None
        self.action_space = gymnasium.spaces.Box(-1, 1, (self._vectors.action_size,), np.float64)
        self.observation_space = self._observation_space()

    @property
    def observation(self) -> Observation:
        """The current state as a controller would be shown it."""
        if self._simulation is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._simulation.observation

    def action_for(self, speeds_km_h: ArrayLike | Action) -> Floats:
        """The action for a controller's answer: the platoons' speeds, or an `Action`."""
        now = self._simulation.observation if self._simulation else None
        return self._vectors.action_for(speeds_km_h, now)

    def controller(self, policy: Callable[[Vector], ArrayLike]) -> "PolicyController":
        """A policy that was trained here, as a controller with the same vectors."""
        parts = self._vectors.parts
        return PolicyController(
            policy,
            self._max_platoons,
            on_demand=bool(parts["form"]),
            max_cavs=parts["cavs"],
            observe=self._observe,
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """`seed` is the seed of `run`. Without one, a seed above 1000 is drawn."""
        super().reset(seed=seed)
        self.close()
        seed = int(self.np_random.integers(1001, limits.SEED)) if seed is None else seed % 2**31
        self._simulation, self._seen, self._cut_off = self._start(seed), [], None
        return self._vector(), {"seed": seed}

    def step(self, action: Floats) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """One control step: the observation, the reward, terminated, truncated, and the info.

        An episode is terminated if it ends with an empty road, and truncated if time runs out
        while vehicles still drive or wait.
        """
        simulation = self._simulation
        if simulation and self._cut_off:
            # A loop that only waits for `terminated` gets it from one more step, worth nothing.
            warnings.warn("The episode was truncated. Stop at `truncated` too.", stacklevel=2)
            last, self._cut_off = self._cut_off, None
            return _encode(self._vectors, self._observe, self.observation), 0.0, True, True, last
        if simulation is None or simulation.done:
            raise gymnasium.error.ResetNeeded("call reset() first")
        if np.any(np.abs(action) > 1 + 1e-6):
            warnings.warn("An action has values outside -1 to 1. They are clipped.", stacklevel=2)
        before = simulation.totals.total_time_veh_h
        simulation.step(self._vectors.decode(action, simulation.observation))
        info: dict[str, Any] = {"vehicles_waiting": simulation.totals.vehicles_waiting}
        if simulation.done:
            info["summary"] = collect_results(simulation).summary
            simulation.close()
        spent = simulation.totals.total_time_veh_h - before
        reward = self._reward(self.observation, self._known, spent) if self._reward else -spent
        if np.ndim(reward) or not np.isfinite(reward):
            raise ValueError(
                f"the reward is {reward} at {self.observation.time_s:g} s; return one number"
            )
        terminated = simulation.done and bool(simulation.empty)
        truncated = simulation.done and not terminated
        self._cut_off = info if truncated else None
        return self._vector(), float(reward), terminated, truncated, info

    def render(self) -> Any:
        """The episode so far as a speed map, shaped (height, width, 3); None without a mode."""
        if self.render_mode is None:
            return None
        from .frames import draw_frame

        return draw_frame(self.scenario, self._seen or [self.observation])

    def close(self) -> None:
        """End the episode, and free its simulator."""
        if self._simulation:
            self._simulation.close()
        self._simulation = None

    def _start(self, seed: int) -> Simulation:
        forming, scenario = self._vectors.forming, drawn(self.scenario, seed)
        setup = Setup(
            scenario=scenario,
            seed=seed,
            recorder=Recorder(scenario, None, False, False),
            formation=bool(forming),
            timetable=forming != "on-demand",
        )
        return Simulation(self._factory, setup)

    def _observation_space(self) -> Any:
        if self._observe is None:
            return gymnasium.spaces.Box(0, 1, (self._vectors.observation_size,), np.float32)
        with closing(self._start(0)) as simulation:
            shape = _encode(self._vectors, self._observe, simulation.observation).shape
        return gymnasium.spaces.Box(-np.inf, np.inf, shape, np.float32)

    def _vector(self) -> Vector:
        if self.render_mode:
            self._seen.append(self.observation)
        vector = _encode(self._vectors, self._observe, self.observation)
        if vector.shape != self.observation_space.shape:
            raise ValueError(
                f"observe returned shape {vector.shape} at {self.observation.time_s:g} s, and "
                f"{self.observation_space.shape} at the start; keep it the same"
            )
        return vector


def _encode(vectors: Vectors, observe: Observe | None, observation: Observation) -> Vector:
    if observe is None:
        return vectors.encode(observation)
    vector = np.atleast_1d(np.asarray(observe(observation, vectors.scenario), dtype=np.float32))
    if not np.isfinite(vector).all():
        raise ValueError(
            f"observe returned NaN or infinity at {observation.time_s:g} s. A meter that is off "
            "has an infinite rate, a free CAV an infinite gap, and a lane that a cell lacks NaN"
        )
    return vector


class PolicyController:
    """A policy, from the environment's observation to its action, as a controller.

    The other arguments must be the environment's; `RoadblockEnv.controller` passes them.
    """

    def __init__(
        self,
        policy: Callable[[Vector], ArrayLike],
        max_platoons: int | None = None,
        *,
        on_demand: bool = False,
        max_cavs: int = 0,
        observe: Observe | None = None,
    ) -> None:
        self.policy, self.max_platoons = policy, max_platoons
        self._on_demand, self._max_cavs, self._observe = on_demand, max_cavs, observe
        self.needs_actuators = (SINGLE_CAVS,) if max_cavs else ()
        if on_demand or max_platoons == 0:
            self.forms_platoons = "on-demand" if on_demand else False

    def reset(self, scenario: Scenario) -> None:
        """Size the vectors as the environment does for this scenario."""
        self._vectors = Vectors(scenario, self.max_platoons, self._on_demand, self._max_cavs)

    def control(self, observation: Observation, scenario: Scenario) -> Speeds | Action:
        """The policy's action as commands."""
        vector = _encode(self._vectors, self._observe, observation)
        return self._vectors.decode(self.policy(vector), observation)


gymnasium.register("Roadblock-v0", entry_point=f"{__name__}:RoadblockEnv")
