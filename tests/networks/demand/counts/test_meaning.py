"""Each kind of count file gives the flows worked out by hand, or asks with a hint that works."""

import datetime
from pathlib import Path

import pytest
from userfiles import counts, flows, hinted_key, refusal, saved

from roadblock.cosim import load_run
from roadblock.networks import load_scenario, save_scenario
from support import cli

# 300 and 320 vehicles in two quarters of an hour from 07:00.
FLOWS = [1200, 1280]
WINDOW = {"start": "07:00", "end": "07:30"}


def table(header, first, second):
    return f"{header}\n07:00,{first}\n07:15,{second}\n"


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("Hourly volume", 1200, 1280),
        ("volume_per_hour", 1200, 1280),
        ("Volume (vehs/hr)", 1200, 1280),
        ("FlowVPH", 1200, 1280),
        ("intensiteit (vtg/u)", 1200, 1280),
        ("q [veh h-1]", 1200, 1280),
        ("Flow (vehicles/min)", 20, 1280 / 60),
        ("veh_per_s", 1 / 3, 1280 / 3600),
        ("Flow (veh/5 min)", 100, 1280 / 12),
        ("15-minute volume", 300, 320),
        ("Volume (veh/15m)", 300, 320),
        ("Daily volume", 28_800, 30_720),
        ("vehicles per interval", 300, 320),
        ("TRAFFICVOLUME", 300, 320),
    ],
)
def test_rates_per_any_period(name, first, second):
    assert flows(table(f"time,{name}", first, second)) == pytest.approx(FLOWS)


@pytest.mark.parametrize(
    ("names", "first", "second"),
    [
        ("Lane 1 count,Lane 2 count", "100,200", "110,210"),
        (
            "lane1_count,lane1_flow_vph,lane2_count,lane2_flow_vph",
            "100,400,200,800",
            "20,80,300,1200",
        ),
        ("L1 volume,L1 speed,L2 volume,L2 occupancy", "100,90,200,9", "20,95,300,8"),
        ("Lane 1 volume,Lane 2 volume,Total", "100,200,300", "20,300,320"),
        ("truck_count,total_volume", "30,300", "40,320"),
        ("cars,trucks,total", "270,30,300", "280,40,320"),
        ("cars,trucks,buses", "260,30,10", "270,40,10"),
        ("Class 1,Class 2,Class 3", "260,30,10", "270,40,10"),
        ("sample_count,error rate,volume,Truck %", "15,0,300,10", "15,1,320,12"),
        ("clouds_all,long,Veh. No.,traffic_volume", "900,700,1,300", "900,700,2,320"),
        ("total,trucks", "300,30", "320,40"),
        ("volume,lane_count", "300,3", "320,3"),
        ("count,flow", "300,1200", "320,1280"),
        ("Lane 1 count,Lane 2 count,Lane 3 count", "100,200,", "20,300,"),
    ],
)
def test_lanes_classes_and_totals_as_columns(names, first, second):
    scenario = counts(table(f"time,{names}", first, second))
    assert ([flow for _, flow in scenario.demand.profile[:-1]], scenario.demand.notes) == (
        FLOWS,
        (),
    )


def long(name, labels, first, second):
    rows = [f"07:00,{label},{n}" for label, n in zip(labels, first, strict=True)]
    rows += [f"07:15,{label},{n}" for label, n in zip(labels, second, strict=True)]
    return "\n".join([f"time,{name},volume", *rows])


@pytest.mark.parametrize(
    "content",
    [
        long("lane", "12", (100, 200), (110, 210)),
        long("Lane No", "12", (150, 150), (160, 160)),
        long("laneId", ("left", "right", "Total"), (100, 200, 300), (110, 210, 320)),
        long("vehicle type", ("car", "truck"), (270, 30), (280, 40)),
    ],
)
def test_lanes_and_classes_as_rows(content):
    assert flows(content) == FLOWS


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("interval_start,interval_end,count\n07:00,07:15,300\n07:15,07:30,320\n", {}),
        ("interval_start,interval_end,count\n420,435,300\n435,450,320\n", {"time_unit": "min"}),
        ("time,count\n07:00 - 07:15,300\n07:15 - 07:30,320\n", {}),
        ("time,count\n07:00-07:14,300\n07:15-07:29,320\n", {}),
        ("period,count\n7:00-7:15 AM,300\n7:15-7:30 AM,320\n", {}),
        ("time,count\n0700-0715,300\n0715-0730,320\n", {}),
        ("Period ending,count\n07:15,300\n07:30,320\n", {}),
        ("time,count\n07:15,300\n07:30,320\n", {"time_marks": "end"}),
        ("time,count\n07:14:00,300\n07:29:00,320\n", {}),
        ("time,count\n0700,300\n0715,320\n", {}),
        ("time,count\n07:00:02,300\n07:14:57,320\n", {}),
        ("time,count\n2024-05-14T07:00:00-05:00,300\n2024-05-14T07:15:00-05:00,320\n", {}),
        ("Yr,M,D,HH,MM,Vol\n2024,5,14,7,0,300\n2024,5,14,7,15,320\n", {"day": "2024-05-14"}),
        ("Zeit;Anzahl\n07:00 Uhr;300\n07:15 Uhr;320\n", {}),
        ("time,count\n06:45,-1\n07:00,300\n07:15,320\n", {}),
        (
            "station,07:00,07:15,Total\nNorth,300,320,620\nSouth,1,2,3\n",
            {"detectors": "North", "unit": "veh"},
        ),
        ("time,North,South\n07:00,300,1\n07:15,320,2\n", {"detectors": "North", "unit": "veh"}),
    ],
)
def test_times_land_in_the_right_interval(content, options):
    assert counts(content, **WINDOW, **options).demand.profile == (
        (0, 1200),
        (900, 1280),
        (1800, 0),
    )


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,hour,volume", "2024-05-{day},{hour},{n}"),
        ("Start Date,Start Time,Volume", "05/{day}/2024,{hour}:00,{n}"),
        ("Time,Date,Volume", "{hour} AM,Tue {day}.05.2024,{n}"),
        ("Date,Time,Volume", "2024-05-{day} 00:00:00,1899-12-30 0{hour}:00:00,{n}"),
        ("Local Date, Local Time, Total Carriageway Flow", "202405{day},0{hour}:59:00,{n}"),
    ],
)
def test_a_separate_date(header, row):
    rows = [row.format(day=d, hour=h, n=100 * d + h) for d in (14, 15) for h in (6, 7, 8)]
    content = "\n".join(["Site list", "X1,invented site", "", header, *rows])
    assert "2024-05-14, 2024-05-15" in refusal(flows, content)
    assert flows(content, day="2024-05-14") == [1406, 1407, 1408]
    assert flows(content, day="2024-05-15", start="07:00", end="08:00") == [1507]


@pytest.mark.parametrize("last", ["24:00", "00:00"])
def test_a_day_that_ends_at_midnight_marks_the_ends(last):
    times = [*(f"{hour}:00" for hour in range(1, 24)), last]
    rows = [f"2024-05-{d},{t},{d * 100 + i}" for d in (14, 15) for i, t in enumerate(times)]
    assert flows("\n".join(["date,time,count", *rows]), day="2024-05-14") == [*range(1400, 1424)]


def test_a_last_minute_that_was_not_logged():
    assert flows("time,count\n07:14,1\n07:29,2\n07:43,3\n07:59,4\n", start="07:00") == [
        4,
        8,
        12,
        16,
    ]


def test_a_row_for_each_vehicle_is_no_count():
    content = "Veh. No., Time, Class, Speed\n1, 10:59:45, 3, 34.3\n2, 10:59:47, 3, 28.4\n"
    assert "If each row is one vehicle" in refusal(flows, content)


def test_a_window_from_an_odd_minute_shows_that_it_is_a_start():
    assert flows("time,count\n07:14,300\n07:29,320\n", start="07:14", end="07:44") == FLOWS


def test_a_count_that_passes_midnight():
    content = "time,count\n23:30,10\n23:45,20\n00:00,30\n00:15,40\n"
    assert flows(content) == [40, 80, 120, 160]
    assert flows(content, start="23:45", end="00:15") == [80, 120]


def test_a_row_for_each_day():
    header = "site,date," + ",".join(f"V{n:02}" for n in range(96))
    rows = [f"7,2024-05-{day}," + ",".join(str(n + day) for n in range(96)) for day in (14, 15)]
    found = flows("\n".join([header, *rows]), day="2024-05-15", unit="veh", **WINDOW)
    assert found == [4 * (28 + 15), 4 * (29 + 15)]


def test_intervals_of_different_lengths():
    content = "from,to,count\n07:00,07:15,300\n07:15,07:30,320\n07:30,08:00,500\n"
    assert flows(content) == [1200, 1280, 1000, 1000]


@pytest.mark.parametrize(("minutes", "expected"), [((0, 5), 3600), ((0, 60), 300)])
def test_pems_station_files_are_month_first_and_may_be_hourly(minutes, expected):
    rows = [
        f"03/07/2016 {6 + m // 60}:{m % 60:02}:00,41,4,101,N,ML,.5,40,100,300,.05,65"
        for m in minutes
    ]
    assert flows("\n".join(rows), day=datetime.date(2016, 3, 7)) == [expected] * 2


@pytest.mark.parametrize("mark", ["-1", "-999", "", "n/a", "--", "?", "#N/A", "NULL"])
def test_a_missing_count_is_a_gap(mark):
    content = f"time,count\n07:00,300\n07:15,{mark}\n07:30,320\n"
    message = refusal(flows, content)
    assert "line 3" in message
    assert flows(content, **hinted_key(message)) == [1200, 1240, 1280]


def test_a_class_without_vehicles_may_have_no_row():
    content = "time,class,count\n07:00,car,270\n07:00,truck,30\n07:15,car,320\n"
    assert "07:15:00 to 07:30:00" in refusal(flows, content)
    assert flows(content, gaps="zero") == FLOWS


def test_elapsed_times_beside_a_date_run_on():
    assert flows("date,time_min,count\n2024-05-14,0,300\n2024-05-15,15,320\n") == FLOWS


def test_a_mark_of_nines_is_asked_about():
    content = "time,count\n07:00,300\n07:15,9999\n07:30,320\n"
    assert flows(content, gaps="zero", **hinted_key(refusal(flows, content))) == [1200, 0, 1280]
    assert flows(content, missing=[])[1] == 39_996
    assert flows(content.replace("9999", "ERR"), missing="ERR", gaps="zero") == [1200, 0, 1280]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("time,NB volume,SB volume", "300,1", "320,2"), "could each be"),
        (table("time,NB volume,SB volume,Total", "300,1,301", "320,2,322"), "could each be"),
        (table("time,NB L1 vol,NB L2 vol,SB L1 vol", "100,200,1", "20,300,2"), "could each be"),
        (table(",NB,,SB\ntime,L1 vol,L2 vol,L3 vol", "100,200,1", "20,300,2"), "could each be"),
        (table("time,volume,ramp_volume", "300,1", "320,2"), "could each be"),
        (table("time,L1 vol,L2 vol,HOV", "100,200,1", "20,300,2"), "could each be"),
        (table("time,volume,volume", "300,1", "320,2"), "could each be"),
        (table("time,volume,lane 1 volume", "300,400", "320,400"), "could each be"),
        (table("time,truck_count,Fahrzeuge", "300,900", "320,900"), "only some vehicles"),
        (table("time,flow", 300, 320), "does not say its unit"),
        (table("time,Volume (pcu/h)", 300, 320), "only partly understood"),
        (table("time,volume_phr", 300, 320), "only partly understood"),
        (table("time,count per cycle", 300, 320), "only partly understood"),
        (table("time,Volume (vphpl)", 400, 1280 / 3), "per lane"),
        (table("Peak hour in veh/h\ntime,volume", 300, 320), "also says"),
        (long("direction", "NS", (300, 1), (320, 2)), "several directions"),
        (long("sensor_id", "12", (300, 1), (320, 2)), "2 detectors"),
        (long("lane", ("NB1", "SB1"), (300, 1), (320, 2)), "may not add up"),
        (long("lane", "012", (300, 100, 200), (320, 20, 300)), "sum of the others"),
        (long("Kanal", "AB", (300, 300), (320, 320)), "tells apart"),
        ("time_local,time_utc,count\n07:00,05:00,300\n07:15,05:15,320\n", "could each be the time"),
        ("time\tcount\n07:00\t300.000\n07:15\t320\n", "decimal or a thousand"),
        ("from,to,count\n7:00,7:15,300\n7:15,7:20,100\n7:20,7:35,300\n", "differ in length"),
    ],
)
def test_a_refusal_names_its_cause_and_its_hint_works(content, cause):
    message = refusal(flows, content)
    assert cause in message
    expected = [1200] * 7 if cause == "differ in length" else FLOWS
    assert flows(content, **hinted_key(message)) == pytest.approx(expected)


def test_a_file_without_a_header_is_read_by_numbers():
    content = "07:00,300,95\n07:15,320,90\n"
    message = refusal(flows, content)
    assert "no header" in message
    assert flows(content, unit="veh", **hinted_key(message)) == FLOWS


def test_flows_that_no_lane_carries():
    lanes = table("time,lane 1 volume,lane 2 volume", "1200,1100", "1280,1100")
    message = refusal(flows, lanes)
    assert "5,120 veh/h" in message
    assert flows(lanes, **hinted_key(message)) == [2300, 2380]
    (note,) = counts(table("time,volume", 3000, 3000)).demand.notes
    assert "12,000 veh/h, or 4,000 a lane" in note


@pytest.mark.parametrize(
    ("content", "options", "word"),
    [
        (table("time,Exit 4 volume", 300, 320), {}, "no other column"),
        (table("time,flow_veh_h", 300, 320), {"unit": "veh"}, "is called 'flow_veh_h'"),
        ("time,count\n00:00,100\n05:00,100\n", {}, "intervals of 5 h"),
        (table("time,count", 0, 0), {}, "zero"),
        (table("time,count", 300, 320) + "07:00,300\n07:15,320\n", {}, "repeat"),
    ],
)
def test_warnings(content, options, word):
    (note,) = counts(content, **options).demand.notes
    assert word in note


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"interval_s": 1e-6}, "interval_s"),
        ({"interval_s": 0.01, "start": 0, "end": 600_000}, "interval_s"),
        ({"interval_s": 1e300}, "at most 7 days"),
        ({"end": 1e15}, "at most 7 days"),
        ({"start": "09:00", "end": "10:00"}, "between 07:00:00 and 07:30:00"),
        ({"unit": "mph"}, "write 'veh'"),
        ({"where": {"count": "7"}}, "has no 'count' of '7'"),
    ],
)
def test_impossible_options(options, cause):
    assert cause in refusal(flows, table("time,count", 300, 320), **options)


def test_what_was_understood_is_printed_and_kept():
    saved(long("lane", "12", (100, 200), (110, 210)) + "\n06:45,1,5\nTotal,,625\n", "c.csv")
    toml = '[road]\nlength_km = 1\n[demand.counts]\nfile = "c.csv"\nstart = "07:00"\n'
    Path("s.toml").write_text(toml)
    expected = (
        "Counts: 'volume' of c.csv, in vehicles per interval; lane '1' + '2'.",
        "Time: 'time'; the start of intervals of 15 min.",
        "Rows: 4 used; left out: 1 of totals, 1 outside the window.",
        "Demand: 620 vehicles from 07:00:00 to 07:30:00; mean 1,240 veh/h, peak 1,280 veh/h.",
    )
    done = cli("run", "s.toml", "--backend", "ctm", "--no-figures", "--out", "o")
    assert tuple(done.stdout.splitlines()[:4]) == load_run("o").scenario.demand.reading == expected
    save_scenario(load_scenario("s.toml"), "kept.toml")
    assert load_scenario("kept.toml", {"demand.profile": [[0, 9]]}).demand.reading == ()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("Time,Cars,HGV,Pedestrians,Total", "280,20,9,309", "290,30,1,321"), "pedestrians"),
        (table("Time,Cars,HGV,Total", "279,21,327.3", "290,30,359"), "car units"),
        (table("Time,Cars,Trucks,Bicycles", "280,20,9", "290,30,1"), "only some"),
        (
            "time,class,count\n07:00,cyclist,9\n07:00,all,309\n07:00,car,300\n"
            "07:15,cyclist,5\n07:15,all,325\n07:15,car,320\n",
            "cyclists",
        ),
        ("Time,Cars,HGV,Total\n06:45,9,1,10\n07:00,280,20,310\n07:15,290,30,630\n", "running"),
        ("Times are the end of each interval\nTime,Volume\n07:15,300\n07:30,320\n", "says"),
        ("All flows in PCUs\n" + table("Time,Volume", 300, 320), "car units"),
        (
            "Zeit,Zählstelle,Anzahl\n07:00,A,300\n07:15,A,320\n07:30,B,5\n",
            "2 detectors",
        ),
    ],
)
def test_a_count_that_may_be_another_is_asked_about(content, cause):
    message = refusal(flows, content, **WINDOW)
    assert cause in message
    assert flows(content, **WINDOW, **hinted_key(message)) == FLOWS


@pytest.mark.parametrize("title", ["Angaben in Kfz/h", "Débits en véh/h", "mvt per uur"])
def test_a_rate_in_a_title_of_another_language(title):
    content = f"{title}\n" + table("Zeit,Kfz", *FLOWS)
    assert title in refusal(flows, content)
    assert flows(content, unit="veh/h") == FLOWS


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (table("Time,Volume", 300, 320) + "AM Peak,07:15\nPHF,0.97\nSource: the city\n", {}),
        (table("Time,Cars,HGV,Bicycles,Total", "280,20,9,300", "290,30,1,320"), {}),
        ("Week ending 14 May\n" + table("Time,Volume", 300, 320), {}),
        ("Zeit;Pkw;Lkw;SV-Anteil\n07.00 - 07.15 Uhr;280;20;7\n07.15 - 07.30 Uhr;290;30;9\n", {}),
        ("Zeit;Kfz\n7.00-7.15;300\n7.15-7.30;320\n", {"time_unit": "hhmm"}),
        ("Fra,Til,count\n07:00,07:15,300\n07:15,07:30,320\n", {}),
        ("eind_meetperiode,count\n07:15,300\n07:30,320\n", {}),
        ("end_of_bin,count\n07:15,300\n07:30,320\n", {}),
        (
            table("Time,2023-03-13 00:00:00,2023-03-14 00:00:00,Total", "1,300,301", "2,320,322"),
            {"column": "3", "unit": "veh"},
        ),
    ],
)
def test_more_ordinary_files(content, options):
    assert flows(content, **WINDOW, **options) == FLOWS


def test_a_clock_of_twelve_hours_without_am_and_pm_is_refused():
    hours = [*range(7, 13), *range(1, 7)]
    content = "Time,Volume\n" + "".join(f"{hour}:00,500\n" for hour in hours)
    assert "line 8, column 'Time': '1:00' follows 12" in refusal(flows, content)


def test_a_total_above_its_parts_warns():
    content = table("Time,Cars,HGV,Total", "280,20,326", "290,30,359")
    (note,) = counts(content).demand.notes
    assert flows(content, **hinted_key(note)) == FLOWS


def test_counts_that_never_fall_warn():
    content = "Time,Count\n" + "".join(f"{hour}:00,{100 * hour}\n" for hour in range(14))
    assert "running total" in counts(content).demand.notes[0]


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [("status", "ok", "Invalid"), ("valid", 1, 0), ("error", "N", "Y"), ("Coverage (%)", 100, 33)],
)
def test_rows_that_the_file_marks_as_invalid_warn(name, good, bad):
    content = table(f"Time,Volume,{name}", f"300,{good}", f"0,{bad}")
    content += f"07:30,340,{good}\n07:45,340,{good}\n"
    note = counts(content).demand.notes[-1]
    assert flows(content, gaps="interpolate", **hinted_key(note)) == [*FLOWS, 1360, 1360]


def test_the_example_of_a_column_is_no_id():
    content = table("Time,Arc,Débit", "42,300", "42,320")
    assert flows(content, unit="veh", **hinted_key(refusal(flows, content))) == FLOWS
