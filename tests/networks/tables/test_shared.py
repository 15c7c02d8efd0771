"""What one kind of table may say about its times and flags, the others may say too."""

import pandas as pd
import pytest
from userfiles import analysed, counts, flows, hinted_key, refusal, saved

from roadblock.analysis.detectors.reading.files import read_detectors

# 2024-05-14 is day 45,426 of a spreadsheet. 07:00 is 0.29167 of a day, and 07:15 is 0.30208.
TIMES = {
    "serial times": ("time", "45426.29167", "45426.30208"),
    "serial dates": ("date,time", "45426,07:00", "45426,07:15"),
    "merged cells": ("date,time", "45426,07:00", ",07:15"),
    "decimal hours": ("date,time (h)", "45426,7", "45426,7.25"),
    "times on a calendar's first day": (
        "date,time",
        "2024-05-14,1899-12-30 07:00:00",
        "2024-05-14,1899-12-30 07:15:00",
    ),
    "ranges of numbers": ("date,time (min)", "2024-05-14,420-435", "2024-05-14,435-450"),
}


@pytest.mark.parametrize(("header", "first", "second"), TIMES.values(), ids=TIMES)
def test_one_table_is_counts_and_detector_data(header, first, second):
    content = f"{header},km,speed_kmh,veh\n{first},1,90,300\n{second},1,91,320\n"
    assert flows(content, day="2024-05-14", start="07:00", end="07:30") == [1200, 1280]
    found = read_detectors(saved(content, "d.csv"))
    assert str(found.first_day) == "2024-05-14"
    assert found.mainline.time_s.tolist() == [25_200, 26_100]
    assert found.mainline.flow_veh_h.ravel().tolist() == [1200, 1280]


def test_serial_dates_tell_a_counts_days_apart():
    content = "date,time,count\n45426,07:00,1\n45426,07:15,2\n45427,07:00,3\n45427,07:15,4\n"
    assert "2024-05-14, 2024-05-15" in refusal(flows, content)
    assert flows(content, day="2024-05-15") == [12, 16]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("date,count\n45426,2400\n45427,4800\n", {"time_unit": "d"}, [100, 200]),
        ("date,period,count\n45426,day,2400\n45427,day,4800\n", {"time_unit": "d"}, [100, 200]),
        ("date,time,count\n45426,23:30,1\n45426,23:45,2\n45427,00:00,3\n", {}, [4, 8, 12]),
        ("time,count\n1715670000,300\n1715670900,320\n", {}, [1200, 1280]),
    ],
)
def test_counts_that_run_on_need_no_day(content, options, expected):
    assert flows(content, **options) == expected


def test_serial_dates_carry_a_track_past_midnight():
    moments = pd.date_range("2024-05-14 23:59:55", periods=11, freq="s")
    rows = [f"{45412 + t.day},{t:%H:%M:%S},a,{20 * i}" for i, t in enumerate(moments)]
    found = analysed("\n".join(["date,time,vehicle,position_m", *rows]))
    assert "median speed: 72.0 km/h" in found["reading"][-1]
    assert not any("midnight" in warning for warning in found["warnings"])


def test_an_epoch_may_number_a_days_intervals():
    file = saved("epoch,km,speed_kmh,veh\n84,1,90,300\n85,1,91,320\n", "d.csv")
    assert "--unit time=" in refusal(read_detectors, file)


@pytest.mark.parametrize("flag", ["% Observed", "Lane 2 % Observed"])
def test_flagged_counts_become_gaps_on_request(flag):
    content = f"time,lane 1 count,lane 2 count,{flag}\n06:45,1,1,0\n"
    content += "07:00,100,200,100\n07:15,100,0,0\n07:30,100,240,100\n"
    note = counts(content, start="07:00").demand.notes[-1]
    assert "line 4" in note
    assert flows(content, start="07:00") == [1200, 400, 1360]
    message = refusal(flows, content, start="07:00", **hinted_key(note))
    assert "07:15:00 to 07:30:00" in message
    assert "is flagged" in message
    assert flows(content, start="07:00", flagged="gap", gaps="interpolate") == [1200, 1280, 1360]


def test_codes_that_do_not_explain_themselves_warn_in_counts_too():
    content = "time,count,status\n07:00,300,A\n07:15,0,X\n07:30,340,A\n07:45,340,A\n"
    note = counts(content).demand.notes[-1]
    assert flows(content, gaps="interpolate", **hinted_key(note)) == [1200, 1280, 1360, 1360]


def test_a_direction_in_another_language_parts_trajectories():
    rows = [f"{t},{way},{20 * t},{way}" for way in ("Nord", "Süd") for t in range(10)]
    content = "\n".join(["time_s,vehicle,position_m,Richtung", *rows])
    assert "--where Richtung=Nord" in refusal(analysed, content)


def test_a_mark_in_a_percentage_does_not_switch_its_flags_off():
    content = "time,count,% Observed\n07:00,300,255\n07:15,0,0\n07:30,340,100\n"
    assert flows(content, flagged="gap", gaps="interpolate") == [1200, 1280, 1360]


def test_a_space_that_does_not_break_is_a_space_in_an_id():
    rows = [f"{t},car 1,{20 * t}" for t in range(10)]
    content = "\n".join(["time_s,vehicle,position_m", *rows]).replace(" ", "\u00a0", 5)
    assert analysed(content)["reading"][-1].startswith("Tracks: 1,")


def test_lanes_in_another_language_are_added():
    content = "Zeit,Fahrstreifen 1 Kfz,Fahrstreifen 2 Kfz\n07:00,100,200\n07:15,110,210\n"
    assert flows(content) == [1200, 1280]
