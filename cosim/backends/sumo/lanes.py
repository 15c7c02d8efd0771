"""Reading every vehicle on a list of lanes, which a run does millions of times.

libsumo's API looks each vehicle up by name for each value, at a seventh of a run's time. Its Linux
library also exports the accessors that the API ends in, and `DirectReader` calls those from
compiled code. It assumes only that a std::vector starts with its two ends and a std::string with
its text and length. Where a symbol is missing, the API is used.
"""

import ctypes
import sys
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from llvmlite.binding import add_symbol
from numba import types

from ....analysis.samples import grown
from ....networks.compiling import compiled
from ....networks.sections import Floats, Ints


class Vehicles(NamedTuple):
    """Lane by lane, and in each from its start."""

    numbers: Ints
    per_lane: Ints
    along_m: Floats
    speed_m_s: Floats


Reader = Callable[[], Vehicles]
Numbering = Callable[[Sequence[str]], Ints]


def read_by_name(
    api: Any,
    lanes: Sequence[str],
    number: Numbering,
    values: Callable[[list[str]], tuple[Floats, Floats]],
) -> Vehicles:
    by_lane = list(map(api.lane.getLastStepVehicleIDs, lanes))
    names = list(chain.from_iterable(by_lane))
    return Vehicles(number(names), np.array(list(map(len, by_lane))), *values(names))


_FIND_LANE = "_ZN6MSLane10dictionaryERKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEE"
_SYMBOLS: dict[str, str] = {}


def _accessor(name: str, symbol: str, result: Any) -> Any:
    _SYMBOLS[f"roadblock_{name}"] = symbol
    return types.ExternalFunction(f"roadblock_{name}", result(types.intp))


_ON_LANE = "_ZNK6MSLane17getVehiclesSecureEv"
# The same vector twice: its ends as addresses, and its start as an array.
_ends = _accessor("ends", _ON_LANE, types.CPointer(types.intp))
_items = _accessor("items", _ON_LANE, types.CPointer(types.CPointer(types.intp)))
_number = _accessor("number", "_ZNK13MSBaseVehicle14getNumericalIDEv", types.int64)
_along = _accessor("along", "_ZNK9MSVehicle17getPositionOnLaneEv", types.float64)
_speed = _accessor("speed", "_ZNK9MSVehicle8getSpeedEv", types.float64)


class _String(ctypes.Structure):
    _fields_ = (("text", ctypes.c_char_p), ("size", ctypes.c_size_t), ("rest", ctypes.c_char * 16))


class DirectReader:
    """Valid until the simulation is closed."""

    def __init__(self, api: Any, lanes: Sequence[str], number: Numbering, addresses: Ints) -> None:
        self.api, self.lanes, self.number, self.addresses = api, lanes, number, addresses
        self.numbers = np.zeros(0, np.int64)
        """Our number of each vehicle by SUMO's, or -1."""

    def __call__(self) -> Vehicles:
        per_lane, own, along, speeds, new = _read(self.addresses, self.numbers)
        for row, lane, place in new.tolist():
            name = self.api.lane.getLastStepVehicleIDs(self.lanes[lane])[place]
            self.numbers = grown(self.numbers, own[row] + 1, -1)
            self.numbers[own[row]] = self.number([name])[0]
        return Vehicles(self.numbers[own], per_lane, along, speeds)


def direct_reader(api: Any, lanes: Sequence[str], number: Numbering) -> DirectReader | None:
    """A reader for a running libsumo, if its build allows one."""
    if sys.platform != "linux" or sys.maxsize < 2**32:
        return None
    try:
        library = ctypes.CDLL(api._libsumo.__file__)
        find = ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.POINTER(_String))((_FIND_LANE, library))
        for name, symbol in _SYMBOLS.items():
            add_symbol(name, ctypes.cast(library[symbol], ctypes.c_void_p).value)
    except (AttributeError, OSError):
        return None
    addresses = np.array([find(_String(text, len(text))) for text in map(str.encode, lanes)])
    return DirectReader(api, lanes, number, addresses) if addresses.all() else None


@compiled
def _read(lanes: Ints, known: Ints) -> tuple[Ints, Ints, Floats, Floats, Ints]:
    """The last result has the row, lane and place in it of each vehicle that is not known."""
    per_lane = np.empty(len(lanes), np.int64)
    for i in range(len(lanes)):
        ends = _ends(lanes[i])
        per_lane[i] = (ends[1] - ends[0]) // 8
    total, row, unknown = per_lane.sum(), 0, 0
    new = np.empty((total, 3), np.int64)
    numbers, along, speeds = np.empty(total, np.int64), np.empty(total), np.empty(total)
    for i in range(len(lanes)):
        vehicles = _items(lanes[i])[0]
        for k in range(per_lane[i]):
            vehicle = vehicles[k]
            numbers[row] = _number(vehicle)
            along[row], speeds[row] = _along(vehicle), _speed(vehicle)
            if numbers[row] >= len(known) or known[numbers[row]] < 0:
                new[unknown, 0], new[unknown, 1], new[unknown, 2] = row, i, k
                unknown += 1
            row += 1
    return per_lane, numbers, along, speeds, new[:unknown]
