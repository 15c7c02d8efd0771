"""`init`: a scenario or a controller to start from."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...networks.scenario.loading import ScenarioLike, load_scenario
from ...networks.scenario.writing import save_scenario
from ..storage.folders import check_new_file

_CONTROLLER = '''\
"""A Roadblock controller. Try it with:

roadblock compare paper -c none -c THIS_FILE.py:MyController:gain=0.8 --backend ctm --seeds 1
"""

import numpy as np


class MyController:
    """Slows each platoon by how dense the road ahead of it is."""

    def __init__(self, gain=1.0, dense_veh_km=70.0):
        self.gain = gain
        self.dense_veh_km = dense_veh_km

    def control(self, observation, scenario):
        """One speed in km/h for each platoon on the stretch."""
        speeds = []
        for position_km in observation.platoon_position_km:
            cell = int(position_km / scenario.road.cell_km)
            densest = observation.density_veh_km[cell + 1 : cell + 6].max(initial=0)
            speeds.append(scenario.road.speed_km_h - self.gain * (densest - self.dense_veh_km))
        return np.clip(speeds, 0.5 * scenario.road.speed_km_h, scenario.road.speed_km_h)
'''


def init(
    path: str | Path = "scenario.toml",
    scenario: ScenarioLike = "paper",
    *,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a commented scenario file, or a controller to start from.

    Args:
        path: The file to write. If it ends in .py, it is a controller.
        scenario: The scenario to copy. The copy has the yielding formation, unless the scenario or
            `settings` name one.
        settings: Changes to the scenario by dotted key, as in `{"demand.scale": 1.1}`.
        overwrite: Whether to replace an existing file.

    Returns:
        The file's path.

    Example:
        ```python
        from roadblock.cosim import init

        init("my_road.toml", "corridor", settings={"demand.scale": 0.9})
        ```
    """
    path, loaded = Path(path), load_scenario(scenario, settings)
    if "formation" not in loaded.platoons.model_fields_set:
        loaded = load_scenario(loaded, {"platoons.formation": "yielding"})
    check_new_file(path, overwrite)
    if path.suffix == ".py":
        path.write_text(_CONTROLLER, "utf-8")
    else:
        save_scenario(loaded, path)
    return path
