"""The built-in controllers by name."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from pydantic import ValidationError

from ..networks.shared.errors import InputError, describe_problems, suggest
from .protocol import Controller

# Imported on demand: a run without a model need not wait for numba.
_BUILT_IN = {
    "none": ("baselines", "NoControl"),
    "hold": ("baselines", "Hold"),
    "gn-lqr": ("paper.gn_lqr", "GnLqr"),
    "gn-lqrp": ("paper.gn_lqr", "GnLqrp"),
    "pi": ("paper.pi", "Pi"),
    "mpc": ("paper.mpc", "Mpc"),
    "adaptive": ("ours.adaptive", "Adaptive"),
    "absorb": ("ours.absorb", "Absorb"),
    "alinea": ("classical.alinea", "Alinea"),
    "pi-alinea": ("classical.alinea", "PiAlinea"),
    "vsl": ("classical.vsl", "Vsl"),
    "hero": ("classical.hero", "Hero"),
    "specialist": ("classical.specialist", "Specialist"),
    "coordinated-mpc": ("classical.coordinated_mpc", "CoordinatedMpc"),
    "follower-stopper": ("classical.follower_stopper", "FollowerStopper"),
}


def controller_names() -> list[str]:
    """The names of the built-in controllers.

    Example:
        ```python
        from roadblock.controllers import controller_names

        print(controller_names())
        ```
    """
    return list(_BUILT_IN)


def built_in_class(name: str) -> Any:
    """The class of a built-in controller. An unknown name raises `InputError`."""
    if name not in _BUILT_IN:
        raise InputError(f"'{name}' is no controller. {suggest(name, _BUILT_IN)}")
    module, attribute = _BUILT_IN[name]
    return getattr(import_module(f".{module}", __package__), attribute)


def check_settings(name: str, given: Mapping[str, Any], known: list[str]) -> None:
    """Raise `InputError` for the first of the `given` settings that is not `known`."""
    for key in given:
        if key not in known:
            raise InputError(f"controller {name}: unknown setting '{key}'. {suggest(key, known)}")


def make_controller(name: str, **settings: Any) -> Controller:
    """Make a built-in controller, for example to call it from a controller of your own.

    Call its `reset(scenario)`, if it has one, before `control`.

    Args:
        name: One of `controller_names()`.
        **settings: Its settings, each in the unit that ends its name. `roadblock list` has them.

    Example:
        ```python
        from roadblock.controllers import make_controller
        from roadblock.networks import load_scenario

        controller = make_controller("gn-lqrp", horizon=10)
        controller.reset(load_scenario("paper"))
        ```
    """
    cls = built_in_class(name)
    check_settings(name, settings, list(cls.Settings.model_fields))
    try:
        controller: Controller = cls(cls.Settings(**settings))
    except ValidationError as error:
        raise InputError(f"controller {name}: {describe_problems(error)}.") from None
    return controller
