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
    """The Gymnasium environment `Roadblock-v0`. An episode is a run, and a step a control step.

    The action has values from -1 to 1 for the roadblocks and the scenario's devices. The reward is
    minus the total time spent during the step, in veh h, which includes the vehicles that wait to
    enter. The last step's info holds the run's "summary".

    Args:
        scenario: A built-in scenario's name, the path of a TOML file, or a `Scenario`.
        backend: "sumo", "ctm", "metanet", "transmodeler", or a `Backend` class of your own.
        settings: Changes to the scenario by dotted key, as in `{"demand.scale": 1.1}`.
        max_platoons: The number of roadblock slots; 0 does without roadblocks. None: enough while
            roadblocks average 20 km/h.
        on_demand: Whether the action also forms and dissolves roadblocks.
        max_cavs: The number of single CAVs that the action drives.
        observe: `observe(observation, scenario)` replaces the built-in observation.
        reward: `reward(observation, scenario, spent_veh_h)` replaces the built-in reward.
        render_mode: "rgb_array" lets `render` draw the episode.

    Example:
        ```python
        from roadblock.cosim import RoadblockEnv

        env = RoadblockEnv("hegyi-2005", backend="metanet")
        vector, info = env.reset(seed=101)
        vector, reward, terminated, truncated, info = env.step(env.action_space.sample())
        ```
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
        """The action that stands for a controller's answer, for imitation learning.

        Args:
            speeds_km_h: The roadblocks' speeds in km/h, or an `Action`.
        """
        now = self._simulation.observation if self._simulation else None
        return self._vectors.action_for(speeds_km_h, now)

    def controller(self, policy: Callable[[Vector], ArrayLike]) -> "PolicyController":
        """A policy that was trained here, as a controller with the same vectors.

        Args:
            policy: A function from this environment's observation to its action.
        """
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
        """Start an episode. Returns the observation, and an info with the "seed".

        Args:
            seed: Gives the traffic of `run` with this seed. None: a seed above 1000 is drawn.
            options: Gymnasium's argument, which is not used.
        """
        super().reset(seed=seed)
        self.close()
        seed = int(self.np_random.integers(1001, limits.SEED)) if seed is None else seed % 2**31
        self._simulation, self._seen, self._cut_off = self._start(seed), [], None
        return self._vector(), {"seed": seed}

    def step(self, action: Floats) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """One control step: the observation, the reward, terminated, truncated, and the info.

        An episode is terminated if it ends with an empty road, and truncated if time runs out
        while vehicles still drive or wait.

        Args:
            action: Values from -1 to 1. One beyond that is clipped, with a warning.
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
    """A trained policy as a controller for `run`, `compare` and `bench`.

    All arguments but the first must be those of the environment in which it was trained.
    `RoadblockEnv.controller` passes them for you.

    Args:
        policy: A function from the environment's observation to its action.
        max_platoons: The number of roadblock slots.
        on_demand: Whether the policy forms and dissolves roadblocks.
        max_cavs: The number of slots for single CAVs.
        observe: The function that replaces the built-in observation.

    Example:
        ```python
        from roadblock.cosim import PolicyController, run

        agent = PolicyController(lambda vector: [-0.2, 1, 1], max_platoons=0)
        run("hegyi-2005", agent, backend="metanet", figures=False)
        ```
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
        """Size the vectors as the environment does.

        Args:
            scenario: The scenario of the coming run.
        """
        self._vectors = Vectors(scenario, self.max_platoons, self._on_demand, self._max_cavs)

    def control(self, observation: Observation, scenario: Scenario) -> Speeds | Action:
        """The policy's action as commands.

        Args:
            observation: The traffic at this control step.
            scenario: The run's scenario, which `reset` has already seen.
        """
        vector = _encode(self._vectors, self._observe, observation)
        return self._vectors.decode(self.policy(vector), observation)


gymnasium.register("Roadblock-v0", entry_point=f"{__name__}:RoadblockEnv")
