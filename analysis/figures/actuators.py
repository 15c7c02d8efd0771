"""What each actuator was told, against what came of it."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .style import COLOURS, TIME, column, for_print, plain

_MOST_OF_A_KIND, _MOST_CAVS = 6, 2
_COUNTING_S = 60.0
_REALISED, _COMMANDED, _OTHER = COLOURS[:3]
_ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
_ABOVE |= {"borderpad": 0.1, "columnspacing": 0.8, "handlelength": 1.3, "handletextpad": 0.4}


@for_print
def plot_actuators(actuators: pd.DataFrame, title: str = "") -> Figure:
    """A panel for each used meter and sign of `Run.actuators()`, two CAVs, and the platoons."""
    shown, all_idle = [], actuators.commanded.isna().all()
    drawers = {"ramp-meter": _meter, "speed-sign": _sign}
    drawers |= {
        kind: _device for kind in actuators.kind if kind not in (*drawers, "cav", "platoon")
    }
    for kind, draw in (drawers | {"cav": _cav}).items():
        groups = [
            own for _, own in actuators[actuators.kind == kind].groupby("actuator", sort=False)
        ]
        groups = [own for own in groups if own.commanded.notna().any() or all_idle]
        if kind == "cav":
            groups = sorted(groups, key=len, reverse=True)[:_MOST_CAVS]
        shown += [(draw, own) for own in groups[:_MOST_OF_A_KIND]]
    if (actuators.kind == "platoon").any():
        shown.append((_platoons, actuators[actuators.kind == "platoon"]))
    figure, axes = column(max(len(shown), 1), 1, 0.6 + 1.45 * max(len(shown), 1))
    if title:
        figure.suptitle(plain(title, 52), fontsize=8)
    for ax, (draw, own) in zip(axes.flat, shown, strict=False):
        others = draw(ax, own.assign(minute=own.time_s / 60)) or []
        ax.set_ylim(bottom=-0.03 * ax.get_ylim()[1])
        lines = [*ax.get_lines(), *others]
        ax.legend(handles=lines, frameon=False, ncols=3, **_ABOVE)
    axes[-1, 0].set_xlabel(TIME)
    return figure


def _name(ax: Any, text: str, label: str) -> None:
    ax.set_title(text, loc="left", pad=13)
    ax.set_ylabel(label)


def _meter(ax: Any, rows: pd.DataFrame) -> Any:
    # Single cars pass in a control step, so its flow jumps between a few values.
    step_s = float(np.median(np.diff(rows.time_s))) if len(rows) > 1 else _COUNTING_S
    passed = rows.realised.rolling(max(1, round(_COUNTING_S / step_s)), 1).mean()
    ax.plot(rows.minute, passed, color=_REALISED, label="Passed, last minute")
    ax.step(rows.minute, rows.commanded, where="post", color=_COMMANDED, label="Commanded")
    _name(ax, f"Ramp meter at {rows.position_m.iloc[0] / 1000:g} km", "Flow (veh/h)")
    right = ax.twinx()
    right.tick_params(labelsize=7)
    right.plot(rows.minute, rows.queue_veh, ":", color=_OTHER, label="Queue")
    right.set(ylabel="Queue (veh)", ylim=(0, 1.05 * max(rows.queue_veh.max(), 10)))
    return right.get_lines()


def _sign(ax: Any, rows: pd.DataFrame) -> None:
    ax.plot(rows.minute, rows.realised, color=_REALISED, label="Driven")
    ax.step(rows.minute, rows.commanded, where="post", color=_COMMANDED, label="Commanded")
    ax.step(rows.minute, rows.shown_km_h, ":", where="post", color=_OTHER, label="Shown")
    _name(ax, f"VSL at {rows.position_m.iloc[0] / 1000:g} km", "Speed (km/h)")


def _device(ax: Any, rows: pd.DataFrame) -> None:
    ax.step(rows.minute, rows.realised, where="post", color=_REALISED, label="Realised")
    ax.step(rows.minute, rows.commanded, ":", where="post", color=_COMMANDED, label="Commanded")
    first = rows.iloc[0]
    name = first.kind.replace("-", " ").capitalize()
    _name(ax, f"{name} at {first.position_m / 1000:g} km", first.unit.capitalize())


def _cav(ax: Any, rows: pd.DataFrame) -> None:
    ax.plot(rows.minute, rows.realised, ".-", color=_REALISED, label="Realised")
    ax.plot(rows.minute, rows.commanded, ".-", color=_COMMANDED, label="Commanded")
    _name(ax, "One of the CAVs that were driven longest", "Speed (km/h)")


def _platoons(ax: Any, rows: pd.DataFrame) -> None:
    ax.plot(rows.minute, rows.commanded, "o", color=_COMMANDED, fillstyle="none", label="Asked")
    ax.plot(rows.minute, rows.realised, ".", color=_REALISED, label="Held abreast")
    ax.set_yticks(range(int(rows.commanded.max()) + 2))
    _name(ax, "Roadblocks on demand", "Lanes")
