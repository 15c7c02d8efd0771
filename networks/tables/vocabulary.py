"""What the name of a count, a label or a time says. Every word of it must be accounted for."""

import re
from dataclasses import dataclass
from typing import Literal

from .names import column_key, words
from .units import SECONDS, TIME_WORDS, duration

Label = Literal["detector", "lane", "direction", "class"]
LANE_WORDS = ("lane", "spur", "fahrspur", "fahrstreifen", "rijstrook", "carril", "corsia", "车道")
LANE_PREFIX = "|".join((*LANE_WORDS, "ln", "l"))
"""A pattern for what stands before a lane's number."""

_PERIODS = {word: SECONDS[unit] for word, unit in TIME_WORDS.items()}
_PERIODS |= {"d": SECONDS["d"], "day": SECONDS["d"]}
_PERIOD = "|".join(_PERIODS)


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_COUNT = _set("count counts volume volumes vol vehicles veh vehs kfz anzahl vtg voertuigen")
_FLOW = _set("flow flows rate demand q intensity throughput verkehrsstärke intensiteit")
_TOTAL = _set("total totals tot all sum overall aggregate combined gesamt summe totaal")
_NEUTRAL = _set(
    "traffic of the number num no n nr vehicle motor carriageway mainline main measured "
    "counted interval types classes in"
)
_LIGHT = _set("car cars auto autos passenger light pkw")
_OTHER_CLASSES = _set(
    "truck trucks lorry lorries heavy hgv hgvs hv hdv lgv lgvs van vans bus buses coach coaches "
    "motorcycle motorcycles motorbike motorbikes lkw sv commercial medium long short"
)
_SIZES = _set("short medium long")  # alone, 'long' is as likely a longitude
_OTHER_LANES = _set("hov shoulder auxiliary aux ramp express")
_NOT_MOTOR = _set("bike bikes bicycle bicycles cyclists ped peds pedestrian pedestrians")
_MEASURES = _set(
    "speed speeds velocity mph kph kmh km miles occ occupancy density percent percentage pct "
    "share ratio fraction length headway gap delay sample samples error errors quality flag status "
    "validity points temp temperature rain snow weather lat latitude lon lng longitude "
    "capacity aadt adt factor index observed vmt vht vkt travel lanes id type direction date "
    "time year month weekday incident incidents crash crashes accident accidents record records "
    "anteil prozent geschwindigkeit belegung snelheid"
)
_NOT_VEHICLES = _set("pcu pcus pce pc pcph pcphpl axle axles thousand thousands hundreds k x")
_RATE_WORDS = _set("per hourly weekly monthly yearly annual week peak equivalent") | set(_PERIODS)
_ABBREVIATIONS = {
    r"\b(traffic|veh|vehicle|total|car|truck|hourly)(count|volume|flow)\b": r"\1 \2",
    r"\bvph ?(pl|l)\b": "veh per h per lane",
    r"\bvph\b": "veh per h",
    r"\bvpm\b": "veh per min",
    r"\bvpd\b": "veh per day",
    r"\bquarter hour(ly)?\b": "per 15 min",
    r"\bper (\d+) m\b": r"per \1 min",
    r"\bhourly\b": "per h",
    r"\bper (u|uur|std)\b": "per h",
    r"\bdaily\b": "per day",
    r"\ball lanes\b": "all",
    r"\b(north|south|east|west|in|out) bound\b": r"\1bound",
    r"\bper (interval|period)\b": "count",
    r"\bobserved (?=count|vol|flow|veh)": "",
}
_LANE = re.compile(rf"\b(?:{LANE_PREFIX}) (\d+)\b|\b(left|right|middle|centre|center) lane\b")
_PER_LANE = re.compile(r"\b(per )?(lane|ln)\b")
_DIRECTION = re.compile(
    r"\b([nsew]b|(north|south|east|west)(bound)?|(in|out)bound|(dir|direction|richtung) \w)\b"
)
_NUMBERED_CLASS = re.compile(r"\b(class|cls|bin) \d+\b")
_SIZE_CLASS = re.compile(r"\b((less|more) than|above|below|over|under) \d.*|\b\d[\d m]* (c?m|ft)$")
_OTHER_NUMBER = re.compile(r"\b(veh|vehicle|count) (no|nr|num|number)$|^lane count$")
_LIKE_A_RATE = re.compile(r"v?p(er)?[hmsd][a-z]{0,3}|v\w?h|\w*(hr|hour|min|sec|day)(s|ly)?")
_RATES = (
    re.compile(rf"\b(?:per )?(?P<n>[1-9]\d{{0,4}}) (?P<unit>{_PERIOD})\b"),
    re.compile(rf"\bper (?P<unit>{_PERIOD})\b"),
    re.compile(r"(?:(?<=veh )|(?<=vehs )|(?<=vehicles ))(?P<unit>h|hr|hour|min|s)\b( 1$)?"),
)


@dataclass(frozen=True)
class FlowUnit:
    """Vehicles per `period_s` seconds, or per interval of the file if that is None."""

    period_s: float | None

    def __str__(self) -> str:
        if self.period_s is None:
            return "vehicles per interval"
        return "veh/h" if self.period_s == 3600 else f"vehicles per {duration(self.period_s)}"


@dataclass(frozen=True)
class CountName:
    """A column's name, taken apart."""

    may_count: bool
    """It names a number of vehicles, a lane, a direction or a class, and no other measure."""
    is_measure: bool
    """It names something else, such as a speed."""
    unit: FlowUnit | None
    """None if the name has no unit, or one that is only partly understood."""
    odd_unit: bool
    per_lane: bool
    lane: str
    direction: str
    vehicle_class: str
    is_total: bool
    says_flow: bool
    extra: tuple[str, ...]
    """The words that are not understood."""
    core: str
    """The words that are no lane, direction or period, joined."""


def parse_count_name(name: str) -> CountName:
    """Take apart a name such as 'NB lane 2 trucks (veh/15 min)'."""
    text = " ".join(words(name))
    for short, spelt_out in _ABBREVIATIONS.items():
        text = re.sub(short, spelt_out, text)
    lane, text = _cut(_LANE, text)
    direction, text = _cut(_DIRECTION, text)
    numbered, text = _cut(_NUMBERED_CLASS, text)
    periods, text = _cut_periods(text)
    size, text = _cut(_SIZE_CLASS, text.strip())
    per_lane, text = _cut(_PER_LANE, text)
    rest = text.split()
    found = set(rest)
    classes = [word for word in rest if word in _LIGHT | _OTHER_CLASSES | _NOT_MOTOR]
    known = _COUNT | _FLOW | _TOTAL | _NEUTRAL | set(classes)
    extra = tuple(word for word in rest if word not in known)
    bracketed = words(" ".join(re.findall(r"[(\[](.*?)[)\]]", name)))
    odd_unit = len(periods) > 1 or bool(set(extra) & {*_RATE_WORDS, *_NOT_VEHICLES, *bracketed})
    odd_unit = odd_unit or any(map(_LIKE_A_RATE.fullmatch, extra))
    unit = None
    if periods and not odd_unit:
        unit = FlowUnit(periods.pop())
    elif not odd_unit and _says_count(rest, bool(classes or numbered)):
        unit = FlowUnit(None)
    is_part = bool(lane or direction or numbered or set(classes) - _SIZES or found & _OTHER_LANES)
    # 'clouds_all' and 'total_rain' have a word for a sum, but do not say that it is of vehicles.
    is_sum = bool(found & _TOTAL) and not extra
    names_traffic = bool(found & (_COUNT | _FLOW)) or is_part or is_sum
    is_measure = bool(found & _MEASURES or _OTHER_NUMBER.search(" ".join(words(name))))
    return CountName(
        may_count=names_traffic and not is_measure,
        is_measure=is_measure,
        unit=unit,
        odd_unit=odd_unit,
        per_lane=bool(per_lane) and not lane,
        lane=re.sub(r"\D+ (?=\d)", "", lane),
        direction=direction,
        vehicle_class=" ".join(filter(None, [numbered, size, *classes])),
        is_total=bool(found & _TOTAL),
        says_flow=bool(found & _FLOW),
        extra=extra,
        core="".join(rest),
    )


def _cut(pattern: re.Pattern[str], text: str) -> tuple[str, str]:
    found = " ".join(match[0] for match in pattern.finditer(text))
    return found, pattern.sub("", text)


def _cut_periods(text: str) -> tuple[set[float], str]:
    periods = set()
    for pattern in _RATES:
        for match in pattern.finditer(text):
            periods.add(int(match.groupdict().get("n", 1)) * _PERIODS[match["unit"]])
        text = pattern.sub("", text)
    return periods, text


def _says_count(rest: list[str], names_class: bool) -> bool:
    """'Volume' and 'trucks' count vehicles. 'Flow' may be a rate, unless 'veh' follows it."""
    found = set(rest)
    if "rate" in found:
        return False
    if found & _FLOW:
        return bool(found & (_COUNT - {"veh"})) or rest[-1] == "veh"
    return names_class or bool(found & _COUNT)


def classes_add_up(classes: list[str]) -> bool:
    """Whether vehicle classes are all the motor traffic, and none may be part of another."""
    found = {word for name in classes for word in words(name)}
    if len(set(classes)) < 2 or found & _NOT_MOTOR:
        return False
    if all(re.fullmatch(r"(class|cls|bin)? ?\d+", " ".join(words(name))) for name in classes):
        return True
    heavy = {"heavy", "hgv", "hgvs", "hv", "hdv", "sv", "commercial"}
    has_light = bool(found & _LIGHT)
    if found & heavy and found & {"truck", "trucks", "lkw", "lorries"} and len(classes) > 2:
        return False
    return has_light and all(set(words(name)) & (_LIGHT | _OTHER_CLASSES) for name in classes)


def is_cars(vehicle_class: str) -> bool:
    """Whether a class is the one that people also write for all vehicles."""
    return vehicle_class in ("car", "cars")


def is_total(label: str) -> bool:
    """Whether a row's label says that it adds up other rows."""
    found = set(words(label))
    return bool(found & _TOTAL) and found <= _TOTAL | _NEUTRAL | _COUNT | {"lanes", "grand"}


def is_whole_station(label: str) -> bool:
    """Whether a lane's label says that its rows are the total or the mean of all lanes."""
    whole = ("", "station", "station lanes", "avg", "average", "mean")
    return is_total(label) or " ".join(words(label)) in whole


def is_plain_lane(label: str) -> bool:
    """Whether a row's label names a lane and nothing else, unlike 'NB 1' or 'ramp'."""
    pattern = rf"(({LANE_PREFIX}) )?\d+([.,]0)?|(left|right|middle|centre|center|slow|fast)( lane)?"
    return bool(re.fullmatch(pattern, " ".join(words(re.sub(r"\.0$", "", label)))))


_LABELS: dict[Label, frozenset[str]] = {
    "detector": _set(
        "station detector det sensor site loop counter location milemarker milepost postmile vds "
        "segment link camera device stationid detectorid sensorid siteid zst zählstelle "
        "zaehlstelle messstelle detektor meetlocatie meetpunt capteur estación estacion stazione "
        "messquerschnitt"
    ),
    "lane": frozenset({*LANE_WORDS, "ln", "laneid", "laneno"}),
    "direction": _set(
        "direction dir bound heading carriageway richtung fahrtrichtung richting rijrichting sens "
        "sentido direzione retning"
    ),
    "class": _set("class classification category type vclass vtype"),
}
_LABEL_FILLERS = _set("id no nr num number index name code ref of travel traffic vehicle veh")


def label_kind(name: str) -> Label | None:
    """What a column tells apart, if its name is one such as 'Station ID' or 'Lane No'."""
    if column_key(name) == "interval_id":  # SUMO's
        return "detector"
    found = set(words(name)) - _LABEL_FILLERS
    return next((kind for kind, heads in _LABELS.items() if found and found <= heads), None)


_TIME = _set(
    "time timestamp datetime stamp t date interval period timeint zeit uhrzeit tod hhmm "
    "tijd tijdstip meetperiode"
)
_STARTS = _set(
    "start starting starts begin beginning from starttime begintime von beginn startzeit début "
    "debut inicio inizio desde fra starttijd begintijd"
)
_ENDS = _set(
    "end ending ends to until stop finish endtime stoptime bis ende endzeit fin hasta til slutt "
    "eind einde eindtijd"
)
_TIME_FILLERS = _set("local utc gmt of the day count measurement sim simulation elapsed unix epoch")


@dataclass(frozen=True)
class TimeName:
    """What the name of a time column says."""

    marks: Literal["start", "end"] | None
    unit: str | None
    """A value of `time_unit`, for plain numbers."""


def parse_time_name(name: str) -> TimeName | None:
    """Take apart a name such as 'Interval end (min)'. None if it is not a time's."""
    parts = words(name)
    if len(parts) == 2 and parts[0].isdigit() and parts[1] in TIME_WORDS:
        return TimeName(None, None)  # PeMS's '5 Minutes' is the interval, not a unit
    if {"unix", "epoch"} & set(parts) and {"time", "timestamp"} & set(parts):
        parts = [word for word in parts if word in _TIME | _STARTS | _ENDS | TIME_WORDS.keys()]
    found = set(parts) - _TIME_FILLERS - {"per"}
    units = {TIME_WORDS[word] for word in found & TIME_WORDS.keys()}
    if not found or not found <= _TIME | _STARTS | _ENDS | TIME_WORDS.keys() or found == {"s"}:
        return None
    if "count" in parts and not found & _TIME:
        return None
    unit = units.pop() if len(units) == 1 else None
    if "hhmm" in found:
        unit = "hhmm"
    if found & _STARTS:
        return TimeName("start", unit)
    return TimeName("end" if found & _ENDS else None, unit)


def marks_in(name: str) -> Literal["start", "end"] | None:
    """Which side of its interval a time is, by a name that is only partly understood."""
    found = set(words(name))
    if found & _STARTS:
        return "start"
    return "end" if found & (_ENDS - {"to", "stop"}) else None  # unlike 'time at stop'
