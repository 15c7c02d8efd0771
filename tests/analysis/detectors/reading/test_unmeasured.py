"""Three lanes discharge 5,400 veh/h at 3.5 km. What was not measured must not change that."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jams import lanes_across, lanes_added, small_road
from roadblock.analysis import TrajectoryFormat
from roadblock.cosim import analyze_detectors
from roadblock.cosim.core.detectors import COLUMNS

TRUE = pytest.approx(5400, rel=0.015)


def analysed(rows, stations=(), **how):
    rows.to_csv("d.csv", index=False)
    how = TrajectoryFormat(**{"units": {"flow": "veh"}} | how)
    found = analyze_detectors("d.csv", how=how, stations=stations, figures=False)
    return found["discharge_veh_h"], " ".join(found["warnings"])


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("% Observed", 100, 60),
        ("pct_observed", "100%", "0%"),
        ("valid", 1, 0),
        ("is_imputed", False, True),
        ("Data Quality", "ok", "Estimated"),
        ("coverage", 0.99, 0.5),
        ("% imputed", 0, 40),
        ("source", "loop", "imputed"),
        ("gültig", "ja", "nein"),
        ("Störung", "FALSCH", "WAHR"),
        ("Status", "OK", "Ersatzwert"),
        ("datakwaliteit", "goed", "geschat"),
    ],
)
def test_flagged_readings_are_left_out(name, good, bad):
    rows = lanes_added(small_road())
    filled = rows.km == 4
    rows.loc[filled, "volume"] *= 0.9
    rows[name] = np.where(filled, bad, good)
    discharge, warnings = analysed(rows)
    assert discharge == TRUE
    assert f"'{name}' flags 24 readings" in warnings
    discharge, warnings = analysed(rows, columns={"quality": ""})
    assert discharge == pytest.approx(4860, rel=0.015)
    assert "They are kept" in warnings


def test_a_flag_of_one_lane_takes_its_station_out_at_that_time():
    rows = small_road().assign(observed=1)
    rows.loc[
        (rows.km == 4) & (rows.lane == 2) & (rows.time_s % 900 == 0), ["volume", "observed"]
    ] = 0
    discharge, warnings = analysed(lanes_across(rows, ["volume", "speed_kmh", "observed"]))
    assert discharge == TRUE
    assert "'lane 2 observed' flags 8 readings" in warnings


def test_codes_that_are_not_understood_are_pointed_out_and_the_hint_works():
    rows = lanes_added(small_road())
    rows = rows.assign(volume=rows.volume.mask(rows.km == 4, rows.volume * 0.9))
    rows["status"] = np.where(rows.km == 4, 7, 2)
    assert "--where status=2" in analysed(rows)[1]
    assert analysed(rows, where={"status": "2"})[0] == TRUE


@pytest.mark.parametrize("value", [np.nan, -1, 0, 255])
def test_a_dead_lane_gives_no_discharge_of_the_other_two(value):
    rows = small_road()
    rows.loc[(rows.km >= 4) & (rows.lane == 3), ["volume", "speed_kmh"]] = value
    discharge, warnings = analysed(rows)
    assert discharge is None
    assert "Lane '3' has no vehicles or no reading at 4.00 km, 5.00 km, 6.00 km" in warnings
    # In columns, the lane may as well have left at an exit, until a table of stations tells.
    assert "If the road has that lane, it is dead" in analysed(lanes_across(rows))[1]
    pd.DataFrame({"id": range(1, 7), "km": range(1, 7), "lanes": 3}).to_csv("s.csv")
    assert analysed(lanes_across(rows).rename(columns={"km": "station"}), "s.csv")[0] is None


def test_a_lane_that_ends_is_not_dead():
    rows = small_road()
    rows.loc[rows.km >= 4, "volume"] *= 1.5
    rows.loc[(rows.km >= 4) & (rows.lane == 3), ["volume", "speed_kmh"]] = np.nan
    for layout in (rows, lanes_across(rows)):
        discharge, warnings = analysed(layout)
        assert discharge == TRUE
        assert "Lane" not in warnings


@pytest.mark.parametrize(("volume", "cause"), [(0, "counts nobody"), (11, "repeats one reading")])
def test_a_lane_that_fails_for_a_while(volume, cause):
    rows = small_road(period_s=60)
    fails = (rows.km == 4) & (rows.lane == 1) & rows.time_s.between(27_600, 29_600)
    rows.loc[fails, ["volume", "speed_kmh"]] = volume, 100
    discharge, warnings = analysed(rows)
    assert discharge == TRUE
    assert f"Lane '1' {cause}" in warnings


@pytest.mark.parametrize("label", [0, 9, "Gesamt", "all lanes", None])
@pytest.mark.parametrize("lanes", [2, 3])
def test_a_total_among_the_lanes_changes_neither_the_sum_nor_the_unit(label, lanes):
    rows = small_road(lanes=lanes)
    rows = pd.concat([rows, lanes_added(rows).assign(lane=label)])
    assert analysed(rows, units={})[0] == pytest.approx(1800 * lanes, rel=0.015)


@pytest.mark.parametrize("mark", [255, 999, 9999, 65_535])
@pytest.mark.parametrize("columns", [["volume"], ["speed_kmh"], ["volume", "speed_kmh"]])
def test_marks_are_missing_values_even_among_true_counts(mark, columns):
    """The station's counts are about 225 and 450."""
    rows = lanes_added(small_road(stations=12))
    rows.loc[(rows.km >= 4) & (rows.time_s % 900 == 0), columns] = mark
    discharge, warnings = analysed(rows)
    assert discharge == TRUE
    assert f"the mark {mark}" in warnings


def test_a_lane_of_marks_is_one_that_the_road_lacks():
    rows = lanes_across(small_road()).assign(**{"lane 4 volume": 255, "lane 4 speed_kmh": 255})
    assert analysed(rows, units={})[0] == TRUE


def test_closing_totals_and_notes_are_left_out():
    lanes_added(small_road()).to_csv("d.csv", index=False)
    with Path("d.csv").open("a") as file:
        file.write("Total,,48600,\nAverage,3.5,337,90\n,Total,48600,\nSource: the county\n")
    how = TrajectoryFormat(units={"flow": "veh"})
    assert analyze_detectors("d.csv", how=how, figures=False)["discharge_veh_h"] == TRUE


@pytest.mark.parametrize("units", [{}, {"time": "d"}])
def test_a_spreadsheets_serial_dates(units):
    rows = small_road()
    rows = rows.assign(timestamp=(45_356 + rows.pop("time_s") / 86_400).round(6))
    rows.to_csv("d.csv", index=False)
    found = analyze_detectors("d.csv", how=TrajectoryFormat(units=units), figures=False)
    assert found["discharge_veh_h"] == TRUE
    assert "start of 2024-03-05" in " ".join(found["reading"])
    assert pd.read_csv(found["folder"] / "stations.csv").time_s[0] == 25_200


def test_a_total_whose_label_is_a_true_lane_at_wider_stations():
    """Each station's last row is its total, and the road has a fourth lane from 4 km."""
    narrow, wide = (
        small_road().query("km < 4"),
        small_road(lanes=4, lane_veh_h=1350).query("km >= 4"),
    )
    totals = lanes_added(narrow).assign(lane=4), lanes_added(wide).assign(lane=5)
    assert analysed(pd.concat([narrow, wide, *totals]))[0] == TRUE


def test_a_runs_own_detectors_are_all_measured_and_on_the_mainline():
    """Its last stations have a closed lane, and are named after the ramps beside them."""
    rows = small_road()
    rows.loc[(rows.km >= 4) & (rows.lane == 3), ["volume", "speed_kmh"]] = 0, np.nan
    values = [rows.time_s, "onramp-" + rows.km.astype(str), rows.km * 1000, rows.lane]
    values += [rows.volume * 12, rows.speed_kmh, 10]
    table = pd.DataFrame(dict(zip(COLUMNS, values, strict=True)))
    assert analysed(table, units={})[0] == pytest.approx(3600, rel=0.015)


def test_a_lane_that_gives_only_a_mark_which_could_be_a_count():
    """Two lanes count 225 each in every interval, give or take three."""
    rows = small_road(lanes=2)
    rows = lanes_across(rows.assign(volume=222 + rows.index % 7))
    rows = rows.assign(**{"lane 3 volume": 255, "lane 3 speed_kmh": np.nan})
    assert analysed(rows)[0] == TRUE


def test_a_choice_of_every_second_interval_is_pointed_out_and_the_hint_works():
    rows = lanes_added(small_road()).assign(batch=lambda rows: rows.time_s // 300 % 2)
    assert "--unit flow=veh/300s" in analysed(rows, where={"batch": "0"})[1]
    discharge, warnings = analysed(rows, where={"batch": "0"}, units={"flow": "veh/300s"})
    assert discharge == TRUE
    assert "--where" not in warnings


def test_a_lane_that_drops_out_for_single_intervals():
    rows = small_road(period_s=60)
    fails = (rows.km == 4) & (rows.lane == 2) & (rows.time_s % 180 == 0)
    rows.loc[fails, ["volume", "speed_kmh"]] = 0
    discharge, warnings = analysed(rows)
    assert discharge == TRUE
    assert "Lane '2' often counts nobody" in warnings


def test_zeros_of_all_stations_are_pointed_out_and_the_hint_works():
    rows = lanes_added(small_road(period_s=60))
    rows.loc[rows.time_s % 600 == 300, ["volume", "speed_kmh"]] = 0
    assert "counts nobody in 10% of the intervals" in analysed(rows)[1]
    assert analysed(rows[rows.volume > 0])[0] == TRUE
