"""The traffic models, by name."""

from ...networks.scenario.loading import ScenarioLike, load_scenario
from ...networks.shared.errors import InputError, suggest
from .base import TrafficModel
from .ctm_model import CtmModel
from .metanet import Metanet

MODELS: dict[str, type[TrafficModel]] = {"ctm": CtmModel, "metanet": Metanet}


def make_model(
    name: str, scenario: ScenarioLike, *, cell_km: float | None = None, step_s: float | None = None
) -> TrafficModel:
    """A macroscopic model of a scenario's road, ramps, bottlenecks and devices.

    Args:
        name: "ctm" or "metanet". The scenario's table of that name has the parameters.
        scenario: A built-in scenario's name, the path of a TOML file, or a `Scenario`.
        cell_km: The wanted length of a cell in km. The road is cut into equal cells as near to it
            as fits. None: the road's own cells.
        step_s: The time step in s. None: the longest stable one that divides the control step.

    Example:
        ```python
        from roadblock.controllers import make_model

        model = make_model("metanet", "hegyi-2005")
        print(model.predict(model.initial_state(), None, 9000).total_time_veh_h)  # 1433.8
        ```
    """
    if name not in MODELS:
        raise InputError(f"'{name}' is no traffic model. {suggest(name, MODELS)}")
    return MODELS[name](load_scenario(scenario), cell_km, step_s)
