"""One road, on which three lanes discharge 5,400 veh/h at 3.5 km, as agencies publish it."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jams import lanes_added, small_road
from roadblock.analysis import TrajectoryFormat
from roadblock.analysis.detectors.reading.files import read_detectors
from roadblock.cosim import analyze_detectors
from roadblock.networks import InputError
from roadblock.networks.shared import limits
from support import cli

TRUE = pytest.approx(5400, rel=0.015)
STATIONS = "ID\tFwy\tDir\tAbs_PM\tType\tLanes\tName\n" + "".join(
    [f"{700 + km}\t5\tN\t{km / 1.609344}\tML\t3\tRoad {km}\n" for km in range(1, 7)]
    + [f"801\t5\tN\t{4 / 1.609344}\tOR\t1\tRoad 4\n", f"802\t5\tN\t{4 / 1.609344}\tHV\t1\tRoad 4\n"]
    + ["901\t5\tS\t1\tML\t3\tRoad 1\n"]
)


def analysed(source, stations=(), loops=None, **how):
    how = TrajectoryFormat(**how)
    return analyze_detectors(source, how=how, stations=stations, loops=loops, figures=False)


def by_id():
    """The stations of STATIONS going north. The ramp carries 600 veh/h and the HOV lane 1,200."""
    rows = lanes_added(small_road())
    rows = rows.assign(station=700 + rows.pop("km"), flow_veh_h=12 * rows.pop("volume"))
    beside = rows[rows.station == 704]
    ramp, hov = (
        beside.assign(station=801, flow_veh_h=600),
        beside.assign(station=802, flow_veh_h=1200),
    )
    return pd.concat([rows, ramp.assign(speed_kmh=np.nan), hov])


def clock(seconds):
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"


def test_a_table_of_stations_with_a_ramp_and_an_hov_lane_through_the_command():
    by_id().to_csv("d.csv", index=False)
    Path("meta.txt").write_text(STATIONS)
    command = ["analyze", "d.csv", "--detectors", "--no-figures", "--out", "out"]
    with pytest.raises(InputError, match="--stations FILE"):
        analysed("d.csv")
    cli(*command, "--stations", "meta.txt")
    found = pd.read_json("out/analysis.json", typ="series")
    assert (found.discharge_veh_h, found.discharge_lanes) == (TRUE, 3)
    assert [(s["name"], s["kind"], round(s["position_m"])) for s in found.other_stations] == [
        ("801", "on-ramp", 4000),
        ("802", "hov", 4000),
    ]
    flows = pd.read_csv("out/other_stations.csv").groupby("station").flow_veh_h.mean()
    assert flows.tolist() == [600, 1200]


def test_directions_that_only_the_table_of_stations_tells_apart():
    rows = by_id()
    pd.concat([rows, rows[rows.station == 701].assign(station=901)]).to_csv("d.csv", index=False)
    Path("meta.txt").write_text(STATIONS)
    with pytest.raises(InputError, match="--where Dir=N"):
        analysed("d.csv", "meta.txt")
    assert analysed("d.csv", "meta.txt", where={"Dir": "N"})["discharge_veh_h"] == TRUE


def test_a_station_that_no_table_lists_is_named():
    by_id().replace({"station": {706: 777}}).to_csv("d.csv", index=False)
    Path("meta.txt").write_text(STATIONS)
    assert "gives the position of '777'" in analysed(["d.csv", "meta.txt"])["warnings"][0]


def test_pems_raw_files():
    kinds = {801: "OR", 802: "HV"}
    Path("d.txt").write_text(
        "".join(
            f"03/05/2024 {clock(r.time_s)}:00,{r.station},7,5,N,{kinds.get(r.station, 'ML')},.5,30,"
            f"100,{r.flow_veh_h / 12:.0f},.08,{r.speed_kmh / 1.609344:.1f},10,1,.1,60,1\n"
            for r in by_id().itertuples()
        )
    )
    Path("meta.txt").write_text(STATIONS)
    found = analysed("d.txt", "meta.txt")
    assert found["discharge_veh_h"] == TRUE
    assert "start of 2024-03-05" in " ".join(found["reading"])


@pytest.mark.parametrize("column", ["type", "lane"])
def test_a_ramp_at_a_stations_position_is_not_added_to_it(column):
    rows = small_road().assign(type="Mainline")
    ramp = rows[(rows.km == 4) & (rows.lane == 1)].assign(volume=50, **{column: "On-ramp"})
    pd.concat([rows, ramp]).to_csv("d.csv", index=False)
    found = analysed("d.csv")
    assert found["discharge_veh_h"] == TRUE
    assert [station["kind"] for station in found["other_stations"]] == ["on-ramp"]


@pytest.mark.parametrize("times_across", [True, False])
def test_a_folder_of_matrices(times_across):
    rows = by_id()
    rows["time"] = [f"{clock(t)}-{clock(t + 300)}" for t in rows.time_s]
    Path("road").mkdir()
    Path("road/meta.txt").write_text(STATIONS)
    for name, column in (("Flow(vehPerHour)", "flow_veh_h"), ("speed_kmh", "speed_kmh")):
        matrix = rows.pivot(index="station", columns="time", values=column)
        (matrix.rename_axis(None) if times_across else matrix.T).to_csv(f"road/{name}.csv")
    found = analysed("road")
    assert (found["discharge_veh_h"], found["bottleneck_position_m"]) == (TRUE, pytest.approx(3500))
    assert len(found["other_stations"]) == 2
    with pytest.raises(InputError, match="it is the speed"):
        analysed(["road/Flow(vehPerHour).csv", "road/meta.txt"])


def test_matrices_with_positions_and_numbered_intervals():
    rows = lanes_added(small_road())
    rows["step"] = (rows.time_s - 25_200) // 300
    for name, column in (("counts_veh", "volume"), ("speed_kmh", "speed_kmh")):
        rows.pivot(index="km", columns="step", values=column).to_csv(f"{name}.csv")
    files = ["counts_veh.csv", "speed_kmh.csv"]
    with pytest.raises(InputError, match="--unit time=300"):
        analysed(files)
    assert analysed(files, units={"time": "300"})["discharge_veh_h"] == TRUE


def test_days_in_files_of_their_own_are_measured_together_and_apart():
    """On the second day, months later, the lanes carry 1,600 and the station at 4 km miscounts."""
    first, second = small_road(), small_road(seed=1, lane_veh_h=1600)
    second.loc[second.km == 4, "volume"] //= 2
    first.to_csv("a.csv", index=False)
    second.to_csv("b.csv", index=False)
    with pytest.raises(InputError, match="Days need their dates"):
        analysed(["a.csv", "b.csv"])
    files = [Path("a.csv").rename("2024-03-05.csv"), Path("b.csv").rename("d_20241105.csv")]
    found = analyze_detectors(files)
    assert found["discharge_veh_h"] == pytest.approx(5100, rel=0.015)
    assert {day["day"]: day["bottlenecks"][0]["discharge_veh_h"] for day in found["days"]} == {
        "2024-03-05": TRUE,
        "2024-11-05": pytest.approx(4800, rel=0.015),
    }
    assert found["faulty_stations"] == []
    assert "4.00 km is left out on 2024-11-05" in found["warnings"][0]


def write_loops(types, lanes=(1, 2, 3)):
    """A file for each loop. `types` has each loop's vTypes, and its share of the vehicles."""
    Path("e1").mkdir()
    loops = []
    for (km, lane), rows in small_road().groupby(["km", "lane"]):
        for number, (names, share) in enumerate(types):
            name = f"{km}_{lane}_{number}"
            loops.append(
                f'<e1Detector id="{name}" lane="a_{lane}" pos="{km}000" vTypes="{names}"/>'
            )
            intervals = "".join(
                f'<interval begin="{r.time_s}" end="{r.time_s + 300}" id="{name}" nVehContrib="1" '
                f'flow="{r.volume * 12 * share}" occupancy="1" speed="{r.speed_kmh / 3.6}"/>'
                for r in rows.itertuples()
            )
            if km != 4 or lane in lanes:
                Path(f"e1/{name}.xml").write_text(f"<detector>{intervals}</detector>")
    Path("e1/loops.add.xml").write_text(f"<additional>{''.join(loops)}</additional>")


@pytest.mark.parametrize(
    "types",
    [
        [("", 1)],
        [("truck", 0.2), ("car van", 0.8)],
        [("truck", 0.2), ("", 1)],
        [("truck", 0.2), ("car truck", 1), ("car", 0.8)],
    ],
)
def test_sumos_loops_in_files_of_their_own_count_each_vehicle_once(types):
    write_loops(types)
    assert analysed("e1", loops="e1/loops.add.xml")["discharge_veh_h"] == TRUE


def test_loops_whose_types_overlap_are_refused():
    write_loops([("car van", 0.8), ("van truck", 0.3)])
    with pytest.raises(InputError, match="share some vehicle types"):
        analysed("e1", loops="e1/loops.add.xml")


def test_a_loop_whose_file_is_missing():
    write_loops([("", 1)], lanes=(1, 2))
    found = analysed("e1", loops="e1/loops.add.xml")
    assert found["discharge_veh_h"] == TRUE
    assert "only 2 of its 3 lanes" in found["faulty_stations"][0]["fault"]


def test_too_much_input_is_refused_before_it_is_read():
    for name in "ab":
        with Path(f"{name}.csv").open("wb") as file:
            file.truncate(limits.DETECTOR_BYTES // 2 + 1)
    with pytest.raises(InputError, match="limit for all together is 4,096 MiB"):
        analysed(["a.csv", "b.csv"])


def test_i210_with_its_ramps(data):
    folder = data / "i210_pems"
    read = read_detectors(folder)
    ramps = [side for side in read.others if side.site.kind == "on-ramp"]
    published = pd.read_csv(next(folder.glob("15minOnrampFlow*")), index_col=0)
    assert np.array_equal([ramp.flow_veh_h for ramp in ramps], published)
    assert ramps[0].site.position_m == pytest.approx(25.72 * 1609.344)
    kinds = [side.site.kind for side in read.others]
    assert (len(read.names), kinds.count("off-ramp"), kinds.count("hov")) == (33, 20, 33)
    found = analysed(folder)
    faulty = [read.names[station["position_m"]] for station in found["faulty_stations"]]
    assert faulty == ["Mainline 2", "Mainline 29"]
    assert all(f"'{name}'" in " ".join(found["warnings"]) for name in faulty)


def typed(types, in_table):
    """Analyse `by_id` with other names for the types, in the table of stations or in each row."""
    listing = pd.read_csv(io.StringIO(STATIONS), sep="\t").query("Dir == 'N'")
    listing["Type"] = [
        types.get(row.ID, types.get(row.Type, row.Type)) for row in listing.itertuples()
    ]
    rows = by_id()
    if not in_table:
        rows["type"] = rows.station.map(dict(zip(listing.ID, listing.pop("Type"), strict=True)))
    listing.to_csv("s.csv", index=False)
    rows.to_csv("d.csv", index=False)
    return analysed("d.csv", "s.csv")


@pytest.mark.parametrize("in_table", [True, False])
def test_an_unknown_type_of_station_is_named(in_table):
    found = typed({704: "Mainlane"}, in_table)
    assert (found["discharge_veh_h"], found["discharge_position_m"]) == (TRUE, pytest.approx(5000))
    assert "type of station: 'Mainlane'. Such stations are left out" in found["warnings"][0]
    with pytest.raises(InputError, match="type of station: 'M'"):
        typed({"ML": "M"}, in_table)
    found = typed({"ML": "Hauptfahrbahn", "OR": "toerit", "HV": "FF"}, in_table)
    assert [side["kind"] for side in found["other_stations"]] == ["on-ramp", "other"]
    assert "type of station" not in " ".join(found["warnings"])


def test_types_of_which_none_is_known_are_named():
    rows = lanes_added(small_road())
    rows.assign(type=np.where(rows.km == 4, "R", "M")).to_csv("d.csv", index=False)
    assert "'M', 'R'. They do not" in analysed("d.csv", units={"flow": "veh"})["warnings"][0]
    found = analysed("d.csv", units={"flow": "veh"}, columns={"kind": ""})
    assert "type of station" not in " ".join(found["warnings"])


def test_an_hov_lane_among_the_lanes_is_named():
    small_road().replace({"lane": {1: "HOV"}}).to_csv("d.csv", index=False)
    found = analysed("d.csv")
    assert found["discharge_veh_h"] == TRUE
    assert "Lane 'hov' is added" in found["warnings"][0]


@pytest.mark.parametrize(
    "header",
    [
        "Zeit;Betriebskilometer [km];Verkehrsstärke [Kfz/h];Geschwindigkeit [km/h]",
        "Uhrzeit;km;qKfz [Kfz/h];vKfz [km/h]",
        "tijd;positie (km);intensiteit (vtg/u);snelheid (km/u)",
        "start_meetperiode;hectometer (km);gem_intensiteit;gem_snelheid (km/u)",
    ],
)
def test_german_and_dutch_headers(header):
    rows = lanes_added(small_road())
    rows = rows.assign(time_s=pd.to_datetime(rows.time_s, unit="s"), volume=12 * rows.volume)
    rows.to_csv("d.csv", sep=";", decimal=",", header=header.split(";"), index=False)
    found = analysed("d.csv")
    assert (found["discharge_veh_h"], found["bottleneck_position_m"]) == (TRUE, 3500)


@pytest.mark.parametrize(
    "name", ["{station}_lane{lane}.csv", "A5 Spur {lane} vds-{station}.parquet"]
)
def test_a_file_for_each_station_and_lane(name):
    Path("in").mkdir()
    Path("in/meta.txt").write_text(STATIONS)
    for (km, lane), rows in small_road().groupby(["km", "lane"]):
        path = Path("in", name.format(station=700 + km, lane=lane))
        getattr(rows.drop(columns=["km", "lane"]), f"to_{path.suffix[1:]}")(path, index=False)
    found = analysed("in")
    assert (found["discharge_veh_h"], found["discharge_lanes"]) == (TRUE, 3)


def test_matrices_with_positions_across_get_a_hint_that_works():
    rows, files = lanes_added(small_road()), ["volume_veh.csv", "speed_kmh.csv"]
    for file, values in zip(files, ("volume", "speed_kmh"), strict=True):
        rows.pivot(index="time_s", columns="km", values=values).to_csv(file)
    with pytest.raises(InputError, match="--unit position=km"):
        analysed(files)
    assert analysed(files, units={"position": "km"})["discharge_veh_h"] == TRUE


def test_a_spreadsheets_date_and_time_in_two_columns():
    rows = lanes_added(small_road())
    rows["time"] = (rows.pop("time_s") / 86_400).round(6)
    rows.assign(date=45_426).to_csv("d.csv", index=False)
    found = analysed("d.csv", units={"flow": "veh"})
    assert (found["discharge_veh_h"], found["bottleneck_active_s"]) == (TRUE, 3600)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_given_direction_prevails_over_waves_that_long_intervals_turn_round(sign):
    """Seen every 5 minutes, a wave that comes every 9 minutes seems to run downstream."""
    rows = lanes_added(small_road(stations=8, head_km=5.5))
    rows["km"] *= 0.6
    wave = 12 * np.sin(2 * np.pi * (rows.time_s + rows.km * 200) / 540)
    rows["speed_kmh"] += np.where(rows.speed_kmh < 60, wave, 0)
    rows.assign(km=10 + sign * rows.km).to_csv("d.csv", index=False)
    how = TrajectoryFormat(units={"flow": "veh"}, forward=sign > 0, reverse=sign < 0)
    found = analyze_detectors("d.csv", how=how, figures=False)
    assert found["bottleneck_position_m"] == pytest.approx(10_000 + sign * 3300)
    assert "can show waves running the wrong way" in found["warnings"][-1]
    if how.forward:
        with pytest.raises(InputError, match="Otherwise set --forward"):
            analyze_detectors("d.csv", how=TrajectoryFormat(units=how.units), figures=False)


def test_a_lane_that_all_names_have_is_the_studys():
    rows, files = lanes_added(small_road()), ["lane2_closed_a.csv", "lane2_closed_b.csv"]
    rows[rows.km < 4].to_csv(files[0], index=False)
    rows[rows.km >= 4].to_csv(files[1], index=False)
    assert analysed(files, units={"flow": "veh"})["discharge_veh_h"] == TRUE
