"""Corridors: ids, loop detectors, ramps' results, and their geometry, on every backend."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from roadblock.analysis import TrajectoryFormat
from roadblock.controllers import Action
from roadblock.cosim import RunError, analyze_detectors, check_backend, compare, run
from roadblock.networks import InputError, load_scenario, save_scenario
from roadblock.networks.demand.noise import with_demand_noise
from roads import ENTER, Edge, flow, road, scenario_of
from support import acting, elements, metered, short, watched

BACKENDS = pytest.mark.parametrize("backend", ["sumo", "ctm", "metanet"])
NAMES = "abcde"


def five_ramps(**changes):
    places = dict(zip(NAMES, (0.1, 0.6, 1.1, 1.6, 2.1), strict=True))
    ramp = {"kind": "on-ramp", "length_km": 0.2, "demand": {"profile": [[0, 500]]}}
    tables = {
        "road__length_km": 2.5,
        "road__upstream_buffer_km": 0.2,
        "road__downstream_buffer_km": 0.1,
        "duration_s": 420,
        "control__step_s": 60,
        "platoons__enabled": False,
        "drivers__population": "freeway-idm",
        "demand__profile": [[0, 2400]],
        "bottlenecks": [ramp | {"id": x, "position_km": km} for x, km in places.items()],
        "actuators": [
            {"kind": "ramp-meter", "id": f"{x}-meter", "position_km": km, "detector": x}
            for x, km in places.items()
        ],
        "detectors": [{"id": x, "position_km": km + 0.3} for x, km in places.items()],
    }
    return short(**tables | changes)


@BACKENDS
def test_alinea_meters_five_ramps_by_their_loops_every_minute(backend):
    save_scenario(five_ramps(), "corridor.toml")
    own = '{c-meter={set_point_percent=1,gain=400,min_rate_veh_h=240},e-meter={detector="a"}}'
    controller = f"alinea:set_point_percent=3,gain=20,queue_override=false,devices={own}"
    done = run("corridor.toml", controller, backend=backend, figures=False)
    rates = done.actuators().pivot(index="time_s", columns="id", values="commanded")
    # The last period of 30 s before each minute, as a mean over the lanes.
    read = done.detectors().groupby(["time_s", "detector"]).occupancy_percent.mean().unstack()
    for meter, detector in {"a": "a", "b": "b", "d": "d", "e": "a"}.items():
        rate = 1800
        for time_s in range(60, 420, 60):
            rate = min(1800, rate + 20 * (3 - read[detector][time_s - 30]))
            assert rates[f"{meter}-meter"][time_s] == pytest.approx(rate, abs=0.05)
    assert rates.iloc[-1].max() < 1790
    ramps = done.ramps().query("time_s >= 240").groupby("ramp")
    assert ramps.flow_veh_h.mean().tolist() == pytest.approx([500, 500, 240, 500, 500], abs=65)
    assert (ramps.queue_veh.last() > 8).tolist() == [False, False, True, False, False]


def jam_with_loops(**changes):
    drop = {"kind": "lane-drop", "position_km": 1.2, "lanes": 2}
    loops = [{"position_km": km} for km in (0, 0.4, 0.8, 1.2, 2)]
    tables = {"bottlenecks": [drop], "detectors": loops, "demand__profile": [[0, 3600]]}
    return short(**tables | {"drivers__population": "freeway-idm", "duration_s": 450} | changes)


def test_sumos_loops_agree_with_the_trajectories_and_with_sumos_own_output():
    done = run(jam_with_loops(), figures=False)
    rows, paths = done.detectors(), done.trajectories()
    for position_m, own in rows.groupby("position_m"):
        passed_s = paths[paths.position_m >= position_m].groupby("vehicle").time_s.min()
        expected = np.histogram(passed_s - 0.01, np.arange(0, 451, 30))[0]
        counted = own.groupby("time_s").flow_veh_h.sum() / 120
        assert np.abs(np.cumsum(counted - expected)).max() <= 1
    sumos = pd.DataFrame(elements(done.folder / "sumo" / "roadblock-loops.out.xml", "interval"))
    sumos = sumos.set_index([sumos.begin.astype(float), "id"]).occupancy.astype(float)
    ours = rows.set_index(["time_s", "roadblock." + rows.detector + "." + rows.lane.astype(str)])
    assert ours.occupancy_percent.max() > 30
    assert ours.occupancy_percent.tolist() == pytest.approx(sumos[ours.index].tolist(), abs=0.5)
    without = run(jam_with_loops(detectors=[]), figures=False)
    assert without.summary["total_time_veh_h"] == done.summary["total_time_veh_h"]
    assert without.detectors().empty


def test_analyze_reads_a_runs_detectors():
    """Two lanes carry 4,000 veh/h in the CTM, and up to 17% less from a queue."""
    drop = {"kind": "lane-drop", "position_km": 1.5}
    loops = [{"position_km": km} for km in (0.25, 0.75, 1.25, 1.75)]
    profile = [[0, 2000], [1200, 2000], [1260, 4800]]
    scenario = short(bottlenecks=[drop], detectors=loops, duration_s=3000, demand__profile=profile)
    done = run(scenario, backend="ctm", figures=False)
    found = analyze_detectors(done.folder / "detectors.csv", figures=False)
    assert found["discharge_veh_h"] == pytest.approx(done.summary["discharge_veh_h"], rel=0.02)


@pytest.mark.parametrize("backend", ["ctm", "metanet"])
def test_a_models_detector_counts_a_ramp_on_its_own_side_only(backend):
    ramps = [
        {"kind": "on-ramp", "position_km": 0.2, "length_km": 0.4},
        {"kind": "off-ramp", "position_km": 1.1, "share": 0.25},
    ]
    loops = [{"position_km": km, "period_s": 25} for km in (0.1, 0.4, 1.2, 1.4)]
    scenario = short(
        bottlenecks=ramps, detectors=loops, demand__profile=[[0, 1800]], duration_s=900
    )
    _, seen = watched(scenario, acting(), backend=backend)
    assert np.isnan([x.flow_veh_h for x in seen[2].detectors.values()]).all()
    assert seen[3].detectors["detector-1"].time_s == 0
    flows = [reading.flow_veh_h for reading in seen[-1].detectors.values()]
    assert flows == pytest.approx([1800, 2400, 2400, 1800], rel=1e-3)


def test_imperfect_sensors_apply_to_the_detectors():
    def readings(**sensors):
        tables = {"detectors": [{"id": "x", "position_km": 1, "period_s": 20}], "sensors": sensors}
        scenario = short(bottlenecks=[], demand__profile=[[0, 2000]], duration_s=6000, **tables)
        seen = watched(scenario, acting(), backend="ctm")[1][10:]
        return pd.DataFrame([vars(o.detectors["x"]) | {"now_s": o.time_s} for o in seen])

    noisy = readings(noise=0.1)
    assert noisy.groupby("time_s").flow_veh_h.nunique().max() == 1
    assert (noisy.flow_veh_h.mean(), noisy.flow_veh_h.std()) == pytest.approx((2000, 200), rel=0.1)
    late = readings(delay_s=30)
    assert set(late.now_s - late.time_s) == {50, 60}
    assert readings(dropout=0.4).time_s.nunique() == pytest.approx(0.6 * 295, rel=0.12)


def users_road():
    edges = [Edge(900, range(2)), Edge(500, range(-1, 2), on_ramp=True, off_ramp=True)]
    routes = {"m": "a b c", "r": "on_b b c", "x": "a b off_b"}
    traffic = "".join(flow(name, edges, 600, ENTER) for name, edges in routes.items())
    loops = "".join(
        f'<inductionLoop id="{lane}" lane="{lane}" pos="100" period="900" file="NUL"/>'
        for lane in ("c_0", "c_1", "on_b_0")
    )
    scenario = scenario_of(
        road([*edges, Edge(700, range(2))], traffic, end_s=300, additional=loops)
    )
    start_km = 0.9 - scenario.road.upstream_buffer_km
    ramps = [
        {"kind": "on-ramp", "id": "in", "position_km": start_km},
        {"kind": "off-ramp", "id": "out", "position_km": start_km + 0.45, "length_km": 0.05},
    ]
    return load_scenario(scenario, {"bottlenecks": ramps}), start_km


def test_a_users_network_has_named_loops_new_ones_and_the_ends_of_trips():
    scenario, start_km = users_road()
    detectors = [
        {"id": "own", "position_km": start_km + 0.6, "loops": ["c_0", "c_1"]},
        {"id": "ramp", "position_km": start_km, "loops": ["on_b_0"]},
        {"id": "weave", "position_km": start_km + 0.2},
    ]
    done = run(load_scenario(scenario, {"detectors": detectors}), figures=False)
    flows = done.detectors().query("time_s >= 120").groupby("detector").flow_veh_h.sum() / 6
    assert flows.to_dict() == pytest.approx({"own": 1200, "ramp": 600, "weave": 1800}, abs=45)
    ends = done.trips().groupby(["origin", "exit"]).size().to_dict()
    assert ends == pytest.approx(
        {("entry", "end"): 50, ("entry", "out"): 50, ("in", "end"): 50}, abs=1
    )
    again = run(done.scenario, figures=False)
    assert again.detectors().equals(done.detectors())
    for change, message in (
        ({"loops": ["c_3"]}, "no inductionLoop"),
        ({"position_km": 0}, "lies at"),
    ):
        with pytest.raises(InputError, match=message):
            run(load_scenario(scenario, {"detectors": [detectors[0] | change]}))


def test_a_report_gives_each_ramps_queue_and_wait():
    """600 veh/h too many for 400 s: the queue grows to 67, and each of 133 waits 100 s."""
    rivals = {"none": "none", "600": acting(meter_veh_h={"ramp-meter-1": 600})}
    runs = compare(metered(), rivals, seeds=1, backend="ctm", jobs=1, out="out")
    assert runs.ramp_wait_max_s.tolist() == pytest.approx([0, 100], abs=3)
    cells = "".join(Path("out/report.html").read_text("utf-8").split())
    assert ">133</td><td>67</td><td>102</td>" in cells.replace('class="n"', "")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"detectors.0.position_km": 3}, r"detectors.0 \('a'\) is at 3 km, off the road"),
        ({"detectors.1.id": "a b"}, "Write up to 64 letters"),
        ({"bottlenecks.b.id": "a"}, "bottlenecks.0 and bottlenecks.1 both have the id 'a'"),
        ({"actuators.a-meter.detector": "aa"}, "'aa' is no detector. Did you mean 'a'"),
        ({"detectors.0.period_s": 30.2}, "period_s is 30.2; write a multiple of sumo.step_s"),
        ({"detectors.0.perod_s": 30}, "Did you mean 'period_s'"),
        ({"bottlenecks.a.id": "end"}, "which trips use for the mainline"),
        ({"detectors.0.period_s": 900}, "would never report"),
        ({"detectors.0.loops": ["x"]}, "only an imported network"),
        ({"actuators.0.setback_km": 0.4}, "stands off its ramp"),
    ],
)
def test_bad_entries_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario(five_ramps(), changes)


@pytest.mark.parametrize(
    ("controller", "message"),
    [
        (acting(meter_veh_h={"f-meter": 600}), "'f-meter', which is no ramp meter. Did you mean"),
        (acting(limit_km_h={"a-meter": 60}), "'a-meter', which is no speed sign"),
        (acting(devices={"a-meter": True}), "give it a rate in veh/h"),
        (acting(devices={"x": 1}), "'x', which is no device"),
        (lambda o, s: o.detectors["aa"], "'aa' is no detector. Did you mean 'a'"),
        ("alinea:devices={z={gain=1}}", "'z' is none of its devices"),
        ("alinea:devices={a-meter={gane=1}}", "Did you mean 'gain'"),
        ("alinea:detector=q", "'q' is no detector"),
    ],
)
def test_an_unknown_id_fails_the_run_and_is_named(controller, message):
    with pytest.raises(RunError, match=message):
        run(five_ramps(), controller, backend="ctm")


def test_devices_that_a_command_by_id_leaves_out_go_on_as_they_were():
    def first(observation, scenario):
        return Action(meter_veh_h={"b-meter": 300} if observation.time_s == 0 else {"c-meter": 400})

    team = [first, acting(meter_veh_h={"e-meter": 700}, devices={"a-meter": 900})]
    done = run(five_ramps(), team, backend="ctm", figures=False)
    assert done.actuators().commanded.tail(5).fillna(0).tolist() == [900, 300, 400, 0, 700]


@BACKENDS
def test_every_kind_of_device_keeps_the_contract(backend):
    rules = " ".join(check_backend(backend))
    assert all(x in rules for x in ("ramp meter", "speed sign", "closed lane", "loop detector"))


@pytest.mark.parametrize("backend", ["ctm", "metanet"])
def test_with_demand_noise_seeds_differ_around_the_profile(backend):
    scenario = short(demand__noise=0.2, duration_s=1200, demand__shape="steps")
    runs = [run(scenario, backend=backend, seed=seed, figures=False) for seed in (1, 1, 2, 3, 4)]
    demanded = [done.summary["vehicles_demanded"] - 40 for done in runs]
    assert demanded[0] == demanded[1] and len(set(demanded)) == 4
    # Twenty minutes at 20% each leave 4.5% in their sum.
    assert demanded == pytest.approx([5000 / 3] * 5, rel=0.13)


def test_the_noise_is_that_of_each_minutes_flow():
    demand = with_demand_noise(short(demand__noise=0.2, duration_s=60_000), 1).demand
    minutes = demand.flow_veh_h(np.arange(0.5, 60_000)).reshape(-1, 60).mean(axis=1)
    assert (minutes.mean(), minutes.std()) == pytest.approx((5000, 1000), rel=0.07)


def test_an_id_that_pandas_takes_for_a_missing_value_stays_text():
    done = run(five_ramps(bottlenecks__a__id="NA"), backend="ctm", figures=False)
    assert done.ramps().ramp[0] == "NA"


def test_metanets_speeds_are_not_bounded_by_the_ctms():
    changes = {"ctm__free_speed_km_h": 70, "demand__profile": [[0, 600]], "bottlenecks": []}
    assert run(short(**changes), backend="metanet", figures=False).edie().speed_km_h.max() > 95


def test_a_runs_steady_stations_are_not_taken_for_stuck_ones():
    """The CTM's last merge passes exactly its capacity for half an hour."""
    file = run("corridor", backend="ctm", figures=False).folder / "detectors.csv"
    assert analyze_detectors(file, figures=False)["faulty_stations"] == []
    renamed = Path("real.csv")
    renamed.write_text(file.read_text().replace("detector", "station", 1))
    assert len(analyze_detectors(renamed, figures=False)["faulty_stations"]) == 1
    with pytest.raises(InputError, match="positions always rise"):
        analyze_detectors(file, how=TrajectoryFormat(reverse=True))
