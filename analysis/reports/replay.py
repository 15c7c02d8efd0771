"""A run's trajectories, diagram and actuators, packed small enough for one page."""

import base64
import io
import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.image import imsave
from numpy.typing import ArrayLike

from ...networks.scenario.actuators import RAMP_METER, SPEED_SIGN
from ...networks.scenario.schema import Scenario
from ..figures.marks import name_kind
from ..measures.survey import Diagram
from .pages import render

# At 4 bytes each, and a third more as text, two runs stay under 20 MB with their pictures.
_MOST_SAMPLES = 1_300_000
SPEED_COLOURS = LinearSegmentedColormap.from_list(
    "jams",
    [(0, "#A50016"), (0.25, "#E8391F"), (0.55, "#F7A93B"), (0.75, "#A9BCCB"), (1, "#7FA3C4")],
)
"""From standing to the speed limit. Only slow traffic has a strong colour."""
# A jam has more than this share of the vehicles that the road ever holds.
_JAM_SHARE = 0.05
_LANE_BIN_M = 25.0
_MOST_PATH_POINTS = 200


def pack_tracks(rows: pd.DataFrame, road_m: tuple[float, float]) -> dict[str, Any]:
    """Each vehicle's samples at every few times, between which the page interpolates.

    A track is a first frame and a length. Its samples follow each other in `x`, a share of the
    road in 16 bits; `speed` in km/h; and `lane` from the lowest, plus 128 in a platoon.
    """
    rows = rows[rows.position_m.between(*road_m)]
    times = np.unique(rows.time_s)
    period_s = float(np.diff(times).min()) if len(times) > 1 else 1.0
    every = max(1, math.ceil(len(rows) / _MOST_SAMPLES))
    first_s = float(times[0]) if len(times) else 0.0
    steps = np.round((rows.time_s.to_numpy() - first_s) / period_s).astype(np.int64)
    kept = rows.assign(frame=steps // every, vehicle=pd.factorize(rows.vehicle)[0])
    kept = kept[steps % every == 0].sort_values(["vehicle", "frame"])
    starts = np.flatnonzero(kept.vehicle.diff().ne(0) | kept.frame.diff().ne(1))
    lowest = int(rows.lane.min()) if len(rows) else 0
    share = (kept.position_m - road_m[0]) / (road_m[1] - road_m[0])
    return {
        "first": first_s,
        "period": round(period_s * every, 6),
        "lowest": lowest,
        "lanes": _paved(rows, lowest),
        "frames": _text(kept.frame.to_numpy()[starts], "<u4"),
        "lengths": _text(np.diff(starts, append=len(kept)), "<u4"),
        "x": _text(np.round(share * 65535), "<u2"),
        "speed": _text(np.round(kept.speed_m_s * 3.6).clip(0, 255), "u1"),
        "lane": _text(kept.lane - lowest + 128 * kept.platoon.notna(), "u1"),
    }


def pack_devices(actuators: pd.DataFrame) -> list[dict[str, Any]]:
    """Each meter's rate in words, and each variable speed limit in km/h."""
    devices = []
    roadside = actuators[actuators.kind.isin([RAMP_METER, SPEED_SIGN])]
    for (kind, _), rows in roadside.groupby(["kind", "actuator"], sort=False):
        if kind == RAMP_METER:
            values = rows.commanded.map(lambda x: "off" if pd.isna(x) else f"{x:.0f}/h")
        else:
            values = rows.shown_km_h.round()
        place_m = rows.position_m.iloc[0]
        devices.append({"name": name_kind(kind)} | _series(place_m, rows.time_s, values))
    return devices


def pack_ramps(ramps: pd.DataFrame, actuators: pd.DataFrame, s: Scenario) -> list[dict[str, Any]]:
    """Each on-ramp's queue in vehicles. A run without a table of ramps has those of its meters."""
    if ramps.empty:
        meters = actuators[actuators.kind == RAMP_METER].groupby("position_m")
        return [_series(x, rows.time_s, rows.queue_veh.round()) for x, rows in meters]
    places_m = dict(
        zip(s.ids_of(s.on_ramps), (x.position_km * 1000 for x in s.on_ramps), strict=True)
    )
    return [
        _series(places_m[ramp], rows.time_s + s.control.step_s, rows.queue_veh.round())
        for ramp, rows in ramps.groupby("ramp")
    ]


def pack_detectors(readings: pd.DataFrame, s: Scenario) -> list[dict[str, Any]]:
    """Each detector's speed over all lanes in km/h, from the end of each period. Upstream first."""
    counted = readings.assign(weighted=readings.flow_veh_h * readings.speed_km_h)
    sums = counted.groupby(["detector", "time_s"])[["weighted", "flow_veh_h"]].sum()
    speeds = (sums.weighted / sums.flow_veh_h).round().rename("speed").reset_index()
    packed = []
    for name, detector in zip(s.ids_of(s.detectors), s.detectors, strict=True):
        own = speeds[speeds.detector == name]
        ends_s = own.time_s + detector.period_s
        packed.append(_series(detector.position_km * 1000, ends_s, own.speed))
    return sorted(packed, key=lambda detector: detector["x"])


def _series(position_m: float, times_s: pd.Series, values: pd.Series) -> dict[str, Any]:
    """What stands at a place, with its values at the times at which they change. None: unknown."""
    changes = values.ne(values.shift())
    known = [None if pd.isna(value) else value for value in values[changes].tolist()]
    return {"x": float(position_m), "times": times_s[changes].tolist(), "values": known}


def replay_page(runs: list[dict[str, Any]], notes: list[str]) -> str:
    """The page. Each run's "diagram" becomes a picture, on a colour scale that all share."""
    top_km_h = 10 * math.ceil(max(run["limit"] for run in runs) / 10)
    queues = [x or 0 for run in runs for ramp in run["ramps"] for x in ramp["values"]]
    data = {
        "top": top_km_h,
        "colours": [to_hex(colour) for colour in SPEED_COLOURS(np.linspace(0, 1, 64))],
        "opening": _opening_s(runs),
        "longestQueue": max([1, *queues]),
        "runs": [run | {"diagram": _picture(run["diagram"], top_km_h)} for run in runs],
    }
    return render("replay.html", titles=[run["title"] for run in runs], notes=notes, data=data)


def _opening_s(runs: list[dict[str, Any]]) -> float:
    """When the worst jam has grown to a third of its size. Without a jam, when the road is full."""
    slow, present = [], []
    for run in runs:
        pixels = run["diagram"].pixels
        vehicles = pixels.spent_s.sum(axis=0) / np.diff(pixels.time_s.borders)[:, None]
        is_slow = pixels.values()["speed_km_h"] < run["slow"]
        slow.append(pd.Series((vehicles * is_slow).sum(axis=1), pixels.time_s.borders[:-1]))
        present.append(pd.Series(vehicles.sum(axis=1), slow[-1].index))
    worst = max(slow, key=lambda series: series.max())
    if worst.max() > _JAM_SHARE * present[0].max():
        return float((worst >= worst.max() / 3).idxmax())
    return float((present[0] >= 0.9 * present[0].max()).idxmax())


def _picture(diagram: Diagram, top_km_h: float) -> dict[str, Any]:
    speeds, png = diagram.pixels.values()["speed_km_h"].T, io.BytesIO()
    imsave(png, speeds, vmin=0, vmax=top_km_h, cmap=SPEED_COLOURS, origin="lower", format="png")
    paths = [path.iloc[:: len(path) // _MOST_PATH_POINTS + 1] for path in diagram.paths(None)]
    return {
        "png": base64.b64encode(png.getvalue()).decode(),
        "paths": [[path.index.tolist(), path.round().tolist()] for path in paths],
    }


def _paved(rows: pd.DataFrame, lowest: int) -> list[list[float]]:
    """The stretches on which a lane was ever driven: its number from the lowest, from and to."""
    stretches = []
    for lane, own in rows.groupby("lane"):
        bins = np.unique(own.position_m // _LANE_BIN_M)
        for part in np.split(bins, np.flatnonzero(np.diff(bins) > 8) + 1):
            ends_m = [float(part[0] * _LANE_BIN_M), float((part[-1] + 1) * _LANE_BIN_M)]
            stretches.append([int(lane) - lowest, *ends_m])
    return stretches


def _text(values: ArrayLike, kind: str) -> str:
    return base64.b64encode(np.asarray(values).astype(kind).tobytes()).decode()
