"""What a blind controller is told of a scenario: the road, and nothing that happens on it."""

from typing import NoReturn, TypeVar

from .actuators import ACTUATOR_KINDS, DEVICE_KINDS
from .bottlenecks import Bottleneck, Capacity, Place
from .models import Metanet
from .schema import Scenario
from .sections import Ctm, Downstream, Section, Sumo, Timed

Table = TypeVar("Table", bound=Section)

_PLACE, _TIMES = ("kind", "id", "position_km", "length_km"), ("begin_s", "end_s")
_TABLES = ("road", "platoons", "cavs", "control", "sensors", "output")
# All that a blind controller is shown, by table or by kind of entry. A key that is added to the
# scenario stays withheld until it is listed here, or in its device's `shown`.
_SHOWN = {
    "": ("format_version", "begin_s", "duration_s", "warm_up_s", "drain_s"),
    "road": (
        *("lanes", "length_km", "cell_length_km", "cell_lanes", "speed_km_h"),
        *("upstream_buffer_km", "downstream_buffer_km"),
    ),
    "platoons": (
        *("enabled", "formation", "first_s", "interval_s", "last_s"),
        *("decel_m_s2", "delay_s", "compliance"),
    ),
    "cavs": ("share", "decel_m_s2"),
    "control": ("step_s", "actuation_s", "blind"),
    "sensors": ("noise", "delay_s", "dropout", "every", "cells", "estimator", "source"),
    "output": ("detail", "period_s", "edie_dx_m", "edie_dt_s", "emissions"),
    "network": ("edges",),
    "sign": (*_PLACE, *_TIMES, "lane", "share"),
    "closure": (*_PLACE, *_TIMES, "lane"),
    "speed-zone": (*_PLACE, *_TIMES, "speed_km_h"),
    "lane-drop": (*_PLACE, "lanes", "side"),
    "lane-gain": (*_PLACE, "lanes", "side"),
    "on-ramp": (*_PLACE, "ramp_km", "lanes"),
    "off-ramp": _PLACE,
    "detector": (*_PLACE, "period_s", "loops"),
    **{
        name: (*_PLACE, *kind.shown)
        for name, kind in zip(DEVICE_KINDS, ACTUATOR_KINDS, strict=True)
    },
}


class Withheld:
    """Stands for a value that a blind controller may not read. Any use of it is an error."""

    def __init__(self, key: str) -> None:
        self._key = key

    def __repr__(self) -> str:
        return "<withheld>"

    def _refuse(self, *_: object) -> NoReturn:
        raise AttributeError(
            f"{vars(self).get('_key')} is withheld, since control.blind is true. Measure it from "
            "the observations, or give the controller the attribute informed = True"
        )

    __getattr__ = __bool__ = __float__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _refuse

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str | int | float):
            self._refuse()
        return self is other

    __hash__ = object.__hash__


def known_to(scenario: Scenario, informed: bool) -> Scenario:
    """The scenario as a controller is shown it.

    A blind one gets the road with its lasting bottlenecks, its devices and the share of CAVs, but
    not how they follow. Its models have the defaults, whoever drives.
    """
    s = scenario
    if informed or not s.control.blind:
        return s
    stand_ins = {
        "name": "road",
        "description": "",
        "bottlenecks": tuple(_shape_of(item) for item in s.bottlenecks if is_built(item, s)),
        "actuators": tuple(_shown(item, item.kind) for item in s.actuators),
        "gate_veh_h": None,
        "detectors": tuple(_shown(item, "detector") for item in s.detectors),
        "draws": (),
        "downstream": Downstream(),
        "ctm": Ctm(),
        "metanet": Metanet(),
        "sumo": Sumo(step_s=s.sumo.step_s),
        "network": s.network and _shown(s.network, "network", sumocfg=""),
        "transmodeler": None,
    }
    tables = {name: _shown(getattr(s, name), name) for name in _TABLES}
    return _shown(s, "", **stand_ins, **tables)


def is_built(item: Place, s: Scenario) -> bool:
    """Whether it is part of the road. A `Capacity` is a measurement of the traffic."""
    timed = isinstance(item, Timed) and (item.begin_s > s.begin_s or item.end_s is not None)
    return not (timed or isinstance(item, Capacity))


def _shape_of(item: Bottleneck) -> Bottleneck:
    return _shown(item, item.kind, capacity_veh_h=None)


def _shown(table: Table, name: str, /, **stand_ins: object) -> Table:
    """A copy in which every key is withheld that is neither listed as shown nor has a stand-in."""
    hidden = [key for key in type(table).model_fields if key not in _SHOWN.get(name, ())]
    withheld = {key: Withheld(f"{name}.{key}".removeprefix(".")) for key in hidden}
    return table.model_copy(update=withheld | stand_ins)
