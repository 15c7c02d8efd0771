"""Figures draw the values that they are given, in the units that their axes name."""

import numpy as np
import pandas as pd
import pytest

from roadblock.analysis import (
    compare_runs,
    plot_edie,
    plot_fundamental_diagram,
    plot_heatmaps,
    plot_intervals,
    plot_platoon_speeds,
    plot_space_time,
)
from roadblock.analysis.figures.explaining import plot_bottleneck
from roadblock.analysis.figures.leaderboard import plot_board
from roadblock.analysis.figures.sweeps import plot_effect, plot_effect_map
from roadblock.cosim import run
from support import on_ctm, short

EDIE = pd.DataFrame(
    [(0, 0, 10, 1000, 100), (0, 500, 20, 1800, 90), (60, 0, 40, 2000, 50), (60, 500, 80, 800, 10)],
    columns=["time_s", "position_m", "density_veh_km", "flow_veh_h", "speed_km_h"],
)


def test_heatmaps_have_minutes_across_and_kilometres_upwards():
    density, flow, speed = (ax.images[0] for ax in plot_edie(EDIE).axes[:3])
    assert density.get_array().tolist() == [[10, 40], [20, 80]]
    assert flow.get_array().tolist() == [[1000, 2000], [1800, 800]]
    assert speed.get_array().tolist() == [[100, 50], [90, 10]]
    assert (speed.origin, list(speed.get_extent())) == ("lower", [0, 2, 0, 1])


def test_compared_heatmaps_share_their_colour_scale():
    figure = plot_heatmaps({"slow": EDIE.assign(speed_km_h=30), "fast": EDIE.assign(speed_km_h=90)})
    assert [ax.images[0].get_clim() for ax in figure.axes[:2]] == [(0, 90), (0, 90)]


def test_the_fundamental_diagram_has_a_point_per_box():
    flow, speed = (ax.lines[0].get_xydata().tolist() for ax in plot_fundamental_diagram(EDIE).axes)
    assert flow == [[10, 1000], [20, 1800], [40, 2000], [80, 800]]
    assert speed == [[10, 100], [20, 90], [40, 50], [80, 10]]


def test_commanded_and_realised_speeds_are_not_mixed_up():
    platoons = pd.DataFrame(
        [(1, 0, 0, 60, 100), (1, 10, 250, 70, 65)],
        columns=["platoon", "time_s", "position_m", "commanded_km_h", "realised_km_h"],
    )
    lines = plot_platoon_speeds(platoons).axes[0].lines
    assert {line.get_label(): line.get_xydata().tolist() for line in lines} == {
        "Commanded": [[0, 60], [0.25, 70]],
        "Realised": [[0, 100], [0.25, 65]],
    }


def test_an_interval_is_drawn_around_its_difference():
    """Differences of -4, -5 and -6 have a standard deviation of 1, and t(0.975, 2) is 4.303."""
    runs = pd.DataFrame(
        {
            "controller": ["none"] * 3 + ["mine"] * 3,
            "seed": [1, 2, 3] * 2,
            "total_time_veh_h": [100, 110, 120, 96, 105, 114],
        }
    )
    ax = plot_intervals(compare_runs(runs)).axes[0]
    (bar,) = ax.collections[0].get_segments()
    assert bar[:, 0] == pytest.approx([-5 - 4.303 / 3**0.5, -5 + 4.303 / 3**0.5], abs=1e-3)
    assert (ax.lines[-1].get_label(), ax.lines[-1].get_xydata().tolist()) == ("better", [[-5, 0]])


def test_a_platoon_is_drawn_only_on_the_lanes_that_it_holds_and_the_road_is_marked():
    """Its member in lane 1 leaves after 10 s."""
    rows = [
        (t, f"v{lane}", 20.0 * t, lane if t <= 10 else 0, 1 if t <= 10 or lane == 0 else None)
        for t in range(80)
        for lane in (0, 1)
    ]
    table = pd.DataFrame(rows, columns=["time_s", "vehicle", "position_m", "lane", "platoon"])
    table.loc[table.vehicle == "v1", "position_m"] -= 8
    inner, outer = plot_space_time(table, scenario=short()).axes[:2]
    assert np.nanmax(inner.lines[0].get_ydata()) == pytest.approx(0.192)
    assert np.nanmax(outer.lines[0].get_ydata()) == pytest.approx(1.58)
    (sign,) = inner.collections
    assert sorted(line[0, 1] for line in sign.get_segments()) == [1.0, 1.5]


def test_a_run_draws_in_its_format_without_type_3_fonts_and_no_platoons_under_none():
    def drawn(controller):
        done = run(short(), controller, backend="ctm", figure_format="svg")
        return "#d7191c" in (done.folder / "figures/space_time.svg").read_text("utf-8")

    assert (drawn("hold"), drawn("none")) == (True, False)
    done = run(short(), "hold", backend="ctm", figure_format="pdf")
    pdfs = [path.read_bytes() for path in (done.folder / "figures").iterdir()]
    assert all(b"/CIDFontType2" in pdf and b"/Type3" not in pdf for pdf in pdfs)


def test_a_cell_that_empties_shows_no_more_than_the_free_speed():
    done = on_ctm("none", demand__profile=[[0, 0]], output__edie_dt_s=10)
    assert done.edie().speed_km_h.max() == 100


def test_the_slanted_curves_part_by_the_vehicles_that_got_through_sooner():
    def series(veh_h):
        times = pd.Index(np.arange(10, 1201, 10), name="time_s")
        return [pd.DataFrame({"outflow_veh_h": veh_h + d, "queue_km": 0.0}, times) for d in (-9, 9)]

    flow, _, slanted = plot_bottleneck({"none": series(3600), "mine": series(3960)}, 10).axes
    assert [line.get_ydata()[5] for line in flow.lines] == pytest.approx([3600, 3960])
    assert [line.get_ydata()[-1] for line in slanted.lines] == pytest.approx([0, 120])


def test_a_sweep_shows_percentages_at_their_values():
    runs = pd.DataFrame(
        [
            (name, seed, scale, lanes, 200 - (name == "mine") * (10 * scale * lanes + seed - 2))
            for name in ("none", "mine")
            for seed in (1, 2, 3)
            for scale in (2, 1)
            for lanes in (1, 3)
        ],
        columns=["controller", "seed", "scale", "lanes", "total_time_veh_h"],
    )
    pairs = compare_runs(runs, by=["scale", "lanes"])
    line, _, (bars,) = plot_effect(pairs[pairs.lanes == 1], "scale").axes[0].containers[0]
    assert line.get_xydata().tolist() == [[1, -5], [2, -10]]
    assert bars.get_segments()[0][:, 1] == pytest.approx([-5 - 1.242, -5 + 1.242], abs=1e-3)
    image = plot_effect_map(pairs, ["scale", "lanes"], 30).axes[0].images[0]
    assert image.get_array().tolist() == [[-10, -5], [-30, -15]]


def test_neither_a_worst_task_nor_a_disaster_squashes_the_leaders_interval():
    rows = [("good", 5, 4, 6, -80), ("none", 0, 0, 0, 0), ("ruin", -70, -75, -65, -300)]
    names = ["controller", "saving_percent", "ci_low", "ci_high", "worst_saving_percent"]
    ax = plot_board(pd.DataFrame(rows, columns=names)).axes[0]
    assert ax.get_xlim() == pytest.approx((-6.72, 6.72))
    assert [text.get_text() for text in ax.texts] == ["-70.0"]
    worst = [label.get_text() for label in ax.child_axes[0].get_yticklabels()]
    assert worst == ["-80.0", "+0.0", "-300.0"]
