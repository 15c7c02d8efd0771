"""What is simulated: scenarios, demand, and generated or imported SUMO networks."""

from .errors import InputError
from .loading import load_scenario, scenario_names
from .scenario import Scenario
from .writing import save_scenario

__all__ = ["InputError", "Scenario", "load_scenario", "save_scenario", "scenario_names"]
