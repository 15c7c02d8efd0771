"""The units of time, position and speed, as names and options spell them."""

import re
from dataclasses import dataclass

from ..shared.errors import InputError, suggest
from .names import words

UNITS = {
    "time": {"s": 1.0, "ms": 0.001, "min": 60.0, "h": 3600.0},
    "position": {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344},
    "speed": {"m/s": 1.0, "km/h": 1 / 3.6, "ft/s": 0.3048, "mph": 0.44704},
}
"""The usual units, as factors to s, m and m/s."""
RARE_UNITS = {
    "time": {"us": 1e-6, "ns": 1e-9, "d": 86_400.0},
    "position": {"cm": 0.01, "mm": 0.001, "yd": 0.9144},
    "speed": {"cm/s": 0.01},
}
# Without spaces and 'per'.
_SPELLINGS = {
    "time": {
        "s": "s sec secs second seconds",
        "ms": "ms msec millis millisec millisecond milliseconds",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours stunde",
        "d": "d days",
        "us": "us \u03bcs microseconds",
        "ns": "ns nanoseconds",
    },
    "position": {
        "m": "m meter meters metre metres",
        "km": "km kilometer kilometers kilometre kilometres",
        "ft": "ft foot feet",
        "mi": "mi mile miles",
        "cm": "cm",
        "mm": "mm",
        "yd": "yd yards",
    },
    "speed": {
        "m/s": "ms mps msec ms1 meterssecond metressecond",
        "km/h": "kmh kph kmph kmhr kmhour kmh1 kmu",
        "ft/s": "fts fps ftps ftsec feetsecond",
        "mph": "mph mih mihr mileshour",
        "cm/s": "cms",
    },
}
PLACE_UNITS = dict.fromkeys(
    ("milemarker", "milepost", "postmile", "abspm", "abspostmile", "mile"), "mi"
) | dict.fromkeys(("km", "kilometer", "kilometre"), "km")
"""The names of a position that say its unit too."""
CLOCKS = ("hh:mm", "mm:ss", "d:hh:mm:ss")
SECONDS = UNITS["time"] | {"d": RARE_UNITS["time"]["d"]}
TIME_WORDS = {word: unit for unit in UNITS["time"] for word in _SPELLINGS["time"][unit].split()}
"""The usual unit of time that each word names."""


@dataclass(frozen=True)
class Unit:
    """How a column's values become s, m or m/s."""

    name: str
    """As it is given to --unit."""
    factor: float
    origin: str = ""
    """How it is known, where that is neither the column's name nor the user."""

    def __str__(self) -> str:
        return f"in {self.name} ({self.origin})" if self.origin else f"in {self.name}"


def spelt_unit(text: str, quantity: str) -> str | None:
    """The unit of time, position or speed that a text such as 'km/hr' spells."""
    squeezed = "".join(word for word in words(text) if word not in ("per", "in"))
    spellings = _SPELLINGS.get(quantity, {})
    return next((unit for unit, texts in spellings.items() if squeezed in texts.split()), None)


def unit_named(name: str, quantity: str, origin: str = "") -> Unit:
    """One of `UNITS` or `RARE_UNITS`."""
    return Unit(name, (UNITS[quantity] | RARE_UNITS[quantity])[name], origin)


def stated_unit(name: str, quantity: str) -> Unit | None:
    """The unit that a column's name states, as 'Speed (km/h)' and 'Milepost' do."""
    stem, unit = split_unit(name, quantity)
    if unit is None and quantity == "position":
        unit = PLACE_UNITS.get(stem)
    return unit_named(unit, quantity) if unit else None


def split_unit(name: str, quantity: str) -> tuple[str, str | None]:
    """'Speed (km/h)' as 'speed' and 'km/h'. What brackets hold is a unit, known or not."""
    if bracketed := re.fullmatch(r"(.+?)[(\[](.*)[)\]]\s*", name):
        stem, unit = split_unit(bracketed[1], quantity)
        return stem, spelt_unit(bracketed[2], quantity) or unit
    parts = words(name)
    for cut in range(1, len(parts)):
        if unit := spelt_unit(" ".join(parts[cut:]), quantity):
            return "".join(parts[:cut]), unit
    stem = "".join(parts)
    return stem, "s" if quantity == "time" and stem in ("seconds", "sec", "simsec") else None


def parse_unit(text: str, quantity: str) -> Unit:
    """A value of --unit: a unit, a frame rate such as '25fps', or a factor to s, m or m/s."""
    if quantity not in UNITS:
        raise InputError(f"--unit: '{quantity}' has no unit. {suggest(quantity, UNITS)}")
    text, si_unit = text.strip(), next(iter(UNITS[quantity]))
    if quantity == "time" and text in CLOCKS:
        return Unit(text, 1.0)
    if unit := spelt_unit(text, quantity):
        return unit_named(unit, quantity)
    number = re.fullmatch(r"(?i)(\d{0,9}\.?\d{1,12}) ?(fps|hz)?", text)
    if number and float(number[1]) > 0:
        if not number[2]:
            return Unit(f"steps of {text} {si_unit}", float(number[1]))
        if quantity == "time":
            return Unit(f"{float(number[1]):g}fps", 1 / float(number[1]))
    more = ", a frame rate such as 25fps" if quantity == "time" else ""
    raise InputError(
        f"--unit {quantity}: found '{text}'. Write {', '.join(UNITS[quantity])}{more}, or the "
        f"size of one step in {si_unit}."
    )


def duration(seconds: float) -> str:
    """A length of time in the largest unit that it fills, as in '5 min'."""
    for unit in ("h", "min"):
        if seconds % SECONDS[unit] == 0:
            return f"{seconds / SECONDS[unit]:g} {unit}"
    return f"{seconds:g} s"
