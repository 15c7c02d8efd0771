"""Two lanes at two stations: 10 and 20 vehicles a minute, at 50 and 100 km/h.

That is 1,800 veh/h, at a density of 12 + 12 veh/km, and so a speed of 75 km/h.
"""

from pathlib import Path

import pandas as pd
import pytest

from roadblock.analysis import TrajectoryFormat
from roadblock.cosim import analyze_detectors
from roadblock.networks import InputError
from roadblock.networks.sumo.binaries import run_program
from roads import straight
from support import cli, elements

CLOCK = ("07:00", "07:01", "07:02")


def table(header, rows, times=(25_200, 25_260, 25_320), places=(1000, 1500)):
    lines = [row.format(t=t, x=x) for t in times for x in places for row in rows]
    Path("d.csv").write_text("\n".join([header, *lines]))


def stations(**how):
    found = analyze_detectors("d.csv", how=TrajectoryFormat(**how), figures=False)
    return pd.read_csv(found["folder"] / "stations.csv")


def assert_right(**how):
    read = stations(**how)
    assert read.time_s.tolist() == [25_200, 25_200, 25_260, 25_260, 25_320, 25_320]
    assert read.position_m.tolist() == pytest.approx([1000, 1500] * 3, abs=0.1)
    assert read.flow_veh_h.tolist() == pytest.approx([1800] * 6)
    assert read.speed_km_h.tolist() == pytest.approx([75] * 6, abs=0.01)


@pytest.mark.parametrize(
    ("header", "rows", "options"),
    [
        ("time_s,position_m,flow_veh_h,speed_km_h", ["{t},{x},1800,75"], {}),
        ("Time (s);x (m);Count;Speed [m/s]", ["{t};{x};30;20,8333"], {}),
        ("time_s,x_m,lane,volume,speed_kph", ["{t},{x},L,20,100", "{t},{x},R,10,50"], {}),
        (
            "time_s,x_m,lane,volume,speed_kph",
            ["{t},{x},1,20,100", "{t},{x},2,10,50", "{t},{x},Total,30,83"],
            {},
        ),
        ("time_s,x_m,Spur,count,v_kmh", ["{t},{x},1,10,50", "{t},{x},2,20,100"], {}),
        ("time_s,x_m,q1,q2,q3,speed_kph", ["{t},{x},10,20,-1,75"], {}),
        (
            "Timestamp,km,Lane 1 Flow (veh/min),Lane 1 Speed (km/h),Lane 2 Flow (veh/min),"
            "Lane 2 Speed (km/h),Lane 3 Flow (veh/min),Lane 3 Speed (km/h),Total Flow",
            ["2024-07-08 {t},{x},10,50,20,100,,,30"],
            {"times": CLOCK, "places": (1, 1.5)},
        ),
        (
            "Date,Time,Milepost,q1,q2,v1_mph,v2_mph",
            ["2024-07-08,{t},{x},600,1200,31.0686,62.1371"],
            {"times": CLOCK, "places": (0.621371, 0.932057)},
        ),
        (
            "time,pos_m,count,speed_kmh",
            ["{t},{x},30,75"],
            {"times": range(1720422000, 1720422121, 60)},
        ),
    ],
)
def test_tables_as_they_come(header, rows, options):
    table(header, rows, **options)
    assert_right()


@pytest.mark.parametrize(
    ("header", "rows", "message", "how"),
    [
        (
            "time_s,x_m,count,speed",
            ["{t},{x},30,75"],
            "--unit speed=",
            {"units": {"speed": "km/h"}},
        ),
        (
            "time_s,x,count,v_kmh",
            ["{t},{x},30,75"],
            "--unit position=",
            {"units": {"position": "m"}},
        ),
        (
            "time_s,x_m,count,volume,v_kmh",
            ["{t},{x},30,1,75"],
            "--column flow=count",
            {"columns": {"flow": "count"}},
        ),
        (
            "time_s,x_m,truck_count,n,v_kmh",
            ["{t},{x},3,30,75"],
            "--column flow=NAME",
            {"columns": {"flow": "n"}},
        ),
        (
            "time_s,x_m,dir,count,v_kmh",
            ["{t},{x},N,30,75", "{t},{x},S,12,99"],
            "--where COLUMN=VALUE",
            {"where": {"dir": "N"}},
        ),
        (
            "time_s,x_m,direction,lane,count,v_kmh",
            ["{t},{x},N,1,30,75", "{t},{x},S,2,12,99"],
            "--where direction=N",
            {"where": {"direction": "N"}},
        ),
        (
            "time_s,x_m,strip,count,v_kmh",
            ["{t},{x},1,10,50", "{t},{x},2,20,100"],
            "--column lane=NAME",
            {"columns": {"lane": "strip"}},
        ),
    ],
)
def test_doubt_is_refused_and_its_hint_works(header, rows, message, how):
    table(header, rows)
    with pytest.raises(InputError, match=message):
        stations()
    assert_right(**how)


def test_a_number_that_may_be_a_count_or_a_rate():
    table("time_s,x_m,flow,v_kmh", ["{t},{x},450,75"], times=(0, 900, 1800))
    with pytest.raises(InputError, match="fits both a count and a rate"):
        stations()
    assert set(stations(units={"flow": "veh"}).flow_veh_h) == {1800}


def test_a_station_has_no_flow_while_one_of_its_lanes_has_none():
    table("time_s,x_m,q1,q2,v1_kmh,v2_kmh", ["{t},{x},10,20,50,100"])
    Path("d.csv").write_text(Path("d.csv").read_text().replace("25260,1000,10", "25260,1000,-1"))
    assert stations().flow_veh_h.isna().tolist() == [False, False, True, False, False, False]


def test_counts_whose_interval_changes_are_refused():
    table("time_s,x_m,count,v_kmh", ["{t},{x},30,75"], [*range(0, 900, 30), *range(900, 1800, 60)])
    with pytest.raises(InputError, match="every 30 s, but from 960 s at 1,000 m every 60 s"):
        stations()


def test_a_count_of_lanes_is_no_lane():
    table("time_s,x_m,lane,flow_veh_h,v_kmh", ["{t},{x},3,5400,75"])
    with pytest.raises(InputError, match=r"too much for one lane.*--column lane= "):
        stations()
    assert set(stations(columns={"lane": ""}).flow_veh_h) == {5400}


def test_a_wrong_unit_of_speed_is_refused():
    table("time_s,x_m,count,speed", ["{t},{x},30,75"])
    with pytest.raises(InputError, match="about 270 km/h"):
        stations(units={"speed": "m/s"})


def test_sumos_loops_through_the_command():
    loops = "".join(
        f'<inductionLoop id="{edge}{lane}at{at}" lane="{edge}_{lane}" pos="{at}" period="60" '
        'file="e1.xml"/>'
        for edge, at in (("a", 300), ("a", 306), ("b", -200))
        for lane in range(3)
    )
    config = straight(3000, additional=loops, end_s=330)
    run_program("sumo", ["-c", config.name], config.parent)
    command = ["analyze", "road/e1.xml", "--detectors", "--out", "out"]
    for hint, option in (("--loops", "road/road.add.xml"), ("--net", "road/road.net.xml")):
        assert hint in cli(*command).stderr
        command += [hint, option]
    assert "2 stations, with traffic from 0.30 to 1.80 km, over 5 intervals" in cli(*command).stdout
    counted = [row for row in elements("road/e1.xml", "interval") if float(row["end"]) <= 300]
    counted = [row for row in counted if not row["id"].endswith("at306")]  # of a speed trap
    read = pd.read_csv("out/stations.csv")
    assert read.flow_veh_h.sum() / 60 == sum(int(row["nVehContrib"]) for row in counted)
    assert {path.name for path in Path("out/figures").iterdir()} == {
        "speed_map.png",
        "fundamental_diagram.png",
    }


def test_one_message_asks_for_all_columns_that_are_lacking():
    table("time_s,MP,Cars,Pace", ["{t},{x},30,75"])
    with pytest.raises(InputError, match=r"position=NAME.*flow=NAME --column speed=NAME"):
        stations()


def test_dates_alone_ask_for_the_column_of_the_time_and_not_for_a_unit():
    table("Date,Clock,x_m,count,v_kmh", ["03/14/2025,{t},{x},30,75"], CLOCK)
    with pytest.raises(InputError, match=r"'Date' has dates without a time.*--column time=NAME"):
        stations()
    assert_right(columns={"time": "Clock"})


def test_a_heading_is_a_direction_if_its_labels_are():
    """The other carriageway's stations lie between ours, so no readings clash."""
    header = "time_s,x_m,Heading,count,v_kmh"
    table(header, ["{t},{x},NB,30,75", "{t},{x}.5,SB,10,100"])
    with pytest.raises(InputError, match="--where Heading=NB"):
        stations()
    assert_right(where={"Heading": "NB"})
    table(header, ["{t},{x},{x},30,75"])
    assert_right()
