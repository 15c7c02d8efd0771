"""Count files as people save them, from the text to the profile."""

import numpy as np
import pandas as pd
import pytest
from userfiles import counts

from roadblock.cosim import run
from roadblock.networks import InputError, load_scenario
from support import elements

CLEAN = "time,count\n07:00,100\n07:05,150\n07:10,120\n"
PROFILE = ((0, 1200), (300, 1800), (600, 1440), (900, 0))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        "Zähler 7\n\nTIME;Count\n07:10;120,0\n;\n07:00;100,0\n07:05;150,0\n07:05;150,0\n".encode(
            "cp1252"
        ),
        "time_s\tflow_veh_h\n0\t1200\n300\t1800\n600\t1440\n",
        'Date,Time,Flow (veh/h)\n3/25/2016,7:00 AM,"1,200.0"\n3/25/2016,7:05 AM,"1,800.0"\n'
        '3/25/2016,7:10 AM,"1,440.0"\n',
        "5 Minutes,Lane 1 Flow (Veh/5 Minutes),Lane 2 Flow (Veh/5 Minutes),% Observed\n"
        "25/03/2016 7:00,60,40,100\n25/03/2016 7:05,100,50,100\n25/03/2016 7:10,60,60,100\n",
        "".join(
            f"03/25/2016 07:{m:02}:00,4001,4,101,N,ML,.5,30,100,{n},.05,65\n"
            for m, n in ((0, 100), (5, 150), (10, 120))
        ),
        CLEAN + "time,count\nTotal,370\n",
        "time,count,observed\n,veh,%\n07:00,100,100\n07:05,150,100\n07:10,120,100\n",
    ],
)
def test_counts_as_people_save_them(content):
    scenario = counts(content)
    assert (scenario.demand.profile, scenario.duration_s) == (PROFILE, 900)


def test_sumo_detectors_are_added_once_they_are_named():
    rows = "".join(
        f'<interval begin="{t}" end="{t + 300}" id="{name}" nVehContrib="{n // 2}"/>'
        for t, n in ((0, 100), (300, 150), (600, 120))
        for name in "ab"
    )
    with pytest.raises(InputError, match=r"demand\.counts\.detectors"):
        counts(f"<detector>{rows}</detector>")
    assert counts(f"<detector>{rows}</detector>", detectors=["a", "b"]).demand.profile == PROFILE


@pytest.mark.parametrize(
    ("content", "message", "options", "flows"),
    [
        ("time,flow\n07:00,10\n07:05,20\n", "counts.unit", {"unit": "veh/h"}, [10, 20]),
        ("time,count\n0,10\n5,20\n", "time_unit", {"time_unit": "min"}, [120, 240]),
        (
            "time,count\n01/02/2024 7:00,1\n01/02/2024 7:05,2\n",
            "date_order",
            {"date_order": "day-first"},
            [12, 24],
        ),
        ("time;flow_veh_h\n7:00;1.200\n7:05;900\n", "decimal", {"decimal": "comma"}, [1200, 900]),
        (
            CLEAN + "07:20,140\n",
            "07:15:00 to 07:20:00",
            {"gaps": "interpolate"},
            [1200, 1800, 1440, 1560, 1680],
        ),
        (CLEAN.replace("150", ""), "07:05:00 to 07:10:00", {"gaps": "zero"}, [1200, 0, 1440]),
    ],
)
def test_doubt_is_refused_and_an_option_settles_it(content, message, options, flows):
    with pytest.raises(InputError, match=message):
        counts(content)
    demand = counts(content, **options).demand
    assert [flow for _, flow in demand.profile[:-1]] == flows
    assert bool(demand.notes) == ("gaps" in options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "07:10,99\n", "two different counts"),
        (CLEAN.replace("150", "many"), "line 3, column 'count': 'many' is not a number"),
        (CLEAN.replace("150", "-1"), "not a possible count"),
        (CLEAN.replace("150", "150,5"), "line 3: has more fields"),
        (CLEAN + "end of file,3\n", "line 5, column 'time': 'end of file' is not a time"),
        ("time,count\n2024-03-04 7:00,1\n7:05,2\n2024-03-04 7:10,3\n", "line 3, column 'time'"),
        ("", "is empty"),
        ('<!DOCTYPE d [<!ENTITY e "x">]><d>&e;</d>', "declares the XML entity"),
    ],
)
def test_faulty_counts(content, message):
    with pytest.raises(InputError, match=message):
        counts(content)


def test_a_pems_day_drives_a_run_with_the_files_counts(data):
    file = data / "pems_5min" / "test.csv"
    with pytest.raises(InputError, match="2016-03-04"):
        load_scenario("paper", {"demand.counts.file": file})
    road = {
        "road": {
            "lanes": 2,
            "length_km": 0.3,
            "upstream_buffer_km": 0.2,
            "downstream_buffer_km": 0.1,
        }
    }
    settings = road | {"demand.counts": {"file": file, "day": "2016-03-07"}, "sumo.step_s": 1}
    settings |= {
        "sumo.options.tripinfo-output": "trips.xml",
        "sumo.options.tripinfo-output.write-unfinished": True,
    }
    done = run("paper-no-bottleneck", settings=settings, figures=False)
    rows = pd.read_csv(file, encoding="utf-8-sig")
    expected = rows[rows.iloc[:, 0].str.startswith("07/03/2016")].iloc[:, 1].to_numpy()
    entered = np.array(
        [float(trip["depart"]) for trip in elements(done.folder / "sumo/trips.xml", "tripinfo")]
    )
    found = np.bincount((entered // 300).astype(int), minlength=288)
    assert done.summary["vehicles_demanded"] == expected.sum()
    # A vehicle that must wait a step for its gap can slip into the next interval.
    assert np.abs(found - expected).max() <= 1


@pytest.mark.parametrize("choice", [{"where": {"status": "ok"}}, {"detectors": ["ok"]}])
def test_a_choice_of_every_second_interval_is_pointed_out_and_the_hint_works(choice):
    """100 vehicles in 5 minutes are 1,200 veh/h."""
    rows = "".join(f"07:{5 * n:02},100,{'bad' if n % 2 else 'ok'}\n" for n in range(7))
    content = "time,count,status\n" + rows
    assert "interval_s = 300" in counts(content, **choice).demand.notes[0]
    demand = counts(content, **choice, interval_s=300, gaps="interpolate").demand
    assert {flow for _, flow in demand.profile[:-1]} == {1200}


def test_stations_whose_clocks_differ_have_no_shorter_interval():
    rows = "".join(f"07:{5 * n:02}:00,100,A\n07:{5 * n:02}:20,90,B\n" for n in range(7))
    assert not counts("time,count,station\n" + rows, detectors=["A"]).demand.notes


def test_rows_of_a_longer_interval_are_pointed_out_and_the_hint_works():
    """From 08:00, 150 vehicles in 15 minutes are 600 veh/h."""
    rows = [f"07:{m:02},50\n" for m in range(0, 60, 5)] + [
        f"08:{m:02},150\n" for m in (0, 15, 30, 45)
    ]
    content = "time,count\n" + "".join(rows)
    with pytest.raises(InputError, match="some come every 15 min"):
        counts(content)
    assert "'duration (min)'" in counts(content, gaps="interpolate").demand.notes[-1]
    rows = [row.replace("\n", ",5\n" if row < "08" else ",15\n") for row in rows]
    demand = counts("time,count,duration (min)\n" + "".join(rows)).demand
    assert {flow for _, flow in demand.profile[:-1]} == {600}


def by_lane(*lanes):
    """Columns of counts, for intervals of 5 minutes from 07:00."""
    rows = pd.DataFrame({f"lane {n} count": own for n, own in enumerate(lanes, 1)})
    return rows.set_axis([f"07:{5 * n:02}" for n in rows.index]).to_csv(index_label="time")


@pytest.mark.parametrize(
    "lanes", [([100, 0, 0, 100],), ([60, 60, 60, 60], [40, 0, 0, 40]), ([60, 60, 60], [40, 0, 40])]
)
def test_zeros_amid_busy_traffic_are_pointed_out_and_the_hint_works(lanes):
    content = by_lane(*lanes)
    assert "first at 07:05:00, a lane or detector counts nobody" in counts(content).demand.notes[0]
    assert not counts(content, missing=[]).demand.notes
    demand = counts(content, missing=[0], gaps="interpolate").demand
    assert {flow for _, flow in demand.profile[:-1]} == {1200}


def test_zeros_at_night_of_a_class_or_around_the_traffic_are_true():
    classes = "time,cars,trucks\n07:00,100,5\n07:05,100,0\n07:10,100,5\n"
    for content in (by_lane([9, 12, 8], [1, 0, 2]), by_lane([0, 100, 100, 0]), classes):
        assert not counts(content).demand.notes


def test_a_column_that_is_the_sum_of_the_lanes_is_pointed_out():
    content = by_lane([50, 60, 70], [40, 45, 30], [90, 105, 100])
    assert "the demand is double" in counts(content).demand.notes[0]


def test_a_mark_near_the_counts_is_pointed_out():
    content = by_lane([140, 151, 162, 255, 143, 154, 165, 146])
    assert "missing = [255]" in counts(content).demand.notes[0]


@pytest.mark.parametrize(("label", "options"), [("Total", {}), (0, {"where": {"lane": [1, 2, 3]}})])
def test_a_total_among_the_lanes_may_exceed_one_lanes_capacity(label, options):
    """450 vehicles in 5 minutes are 5,400 veh/h."""
    lanes = {1: 140, 2: 150, 3: 160, label: 450}
    rows = "".join(f"07:0{m},{lane},{n}\n" for m in (0, 5) for lane, n in lanes.items())
    content = "time,lane,count\n" + rows
    if options:
        with pytest.raises(InputError, match=r'where = \{"lane" = \["1", "2", "3"\]\}'):
            counts(content)
    demand = counts(content, **options).demand
    assert (demand.profile, demand.notes) == (((0, 5400), (300, 5400), (600, 0)), ())
