"""A paragraph for a paper's methods section."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...networks.scenario.schema import Scenario
from ...networks.scenario.sections import Demand, Section

_MOST_POINTS, _MOST_PLACES = 6, 12
_TABLES = ("drivers", "platoons", "cavs", "control", "sensors", "ctm", "metanet", "sumo")
MODELS = {"ctm": "the cell transmission model", "metanet": "the second-order model METANET"}
# The paragraph gives these in words.
_SAID = ("drivers.population", "control.step_s", "sumo.step_s", "cavs.model", "cavs.time_gap_s")


def methods_paragraph(
    scenario: Scenario,
    backend: str,
    versions: Mapping[str, str],
    controllers: Mapping[str, str],
    seeds: str,
    varied: Mapping[str, Sequence[Any]],
) -> str:
    """What was simulated, with which versions and seeds, and how it was tested.

    `controllers` has what each label stands for, and `varied` the values of each varied key.
    """
    s = scenario
    simulator = {
        "sumo": f"SUMO {versions.get('eclipse-sumo')} at a step of {s.sumo.step_s:g} s",
        **MODELS,
    }.get(backend, f"the backend {backend}")
    sentences = [
        f"The scenario {s.name} ({s.road.length_km:g} km, {s.duration_s / 60:.4g} min) was "
        f"simulated with Roadblock {versions.get('sumo-roadblock')} (source "
        f"{versions.get('roadblock-source')}) and {simulator}.",
        *_road(s, backend not in MODELS),
    ]
    if backend == "metanet":
        free_km_h = s.metanet.free_speed_km_h or s.road.speed_km_h
        values = dict(s.metanet) | {"free_speed_km_h": free_km_h}
        given = [f"{key} = {_value(value)}" for key, value in values.items() if value is not None]
        sentences.append(f"METANET's parameters were {', '.join(given)}.")
    if backend == "sumo" and not s.network and "drivers.population" not in varied:
        sentences.append(
            f"The drivers were the population {s.drivers.population}, with the car-following "
            f"model {s.drivers.model}."
        )
    if s.cavs.following_keys:
        how = [f"the car-following model {s.cavs.model}"] if s.cavs.model else []
        how += [f"a time gap of {s.cavs.time_gap_s:g} s"] if s.cavs.time_gap_s else []
        percent = 100 * (s.cavs.share or 0)
        sentences.append(f"CAVs had {' and '.join(how)}, at a penetration rate of {percent:g}%.")
    if changed := _other_settings(s, backend):
        sentences.append(f"These keys differed from their defaults: {', '.join(changed)}.")
    if varied:
        grid = [f"{key} ({', '.join(map(_value, values))})" for key, values in varied.items()]
        sentences.append(f"The study varied {', '.join(grid)}; values here are its first point's.")
    named = [label if label == what else f"{label} ({what})" for label, what in controllers.items()]
    sentences.append(
        f"The study compared {', '.join(named)}, at a control step of {s.control.step_s:g} s. "
        f"Settings that are not named had their defaults. Each ran on "
        f"{'seed' if seeds.isdecimal() else 'seeds'} {seeds}, and a seed gave all of them the same "
        "demand."
    )
    if s.warm_up_s:
        sentences.append(f"The first {s.warm_up_s / 60:g} min were left out as a warm-up.")
    if s.drain_s:
        sentences.append(
            f"After the demand ended, each run went on until the road was empty, for at most "
            f"{s.drain_s / 60:g} min."
        )
    sentences.append("The total time spent counts every vehicle, also those that wait to enter.")
    if backend == "sumo" and s.output.emissions:
        sentences.append("Fuel and CO2 leave that wait out.")
    if len(controllers) > 1 and not seeds.isdecimal():
        sentences += _tests(len(controllers), bool(varied))
    return " ".join(sentences)


def _tests(controllers: int, on_a_grid: bool) -> list[str]:
    pairs = controllers * (controllers - 1) // 2
    corrected = f", with Holm's correction over the {pairs} pairs" if pairs > 1 else ""
    sentences = [
        "Differences were paired by seed, and are given with Student's 95% intervals. They were "
        "tested by two-sided paired t-tests (a sign test where all were equal) at the 5% level"
        f"{corrected}{' at each point of the grid' if on_a_grid else ''}."
    ]
    if pairs > 1:
        sentences.append(
            "A controller was called better than all others if each of its uncorrected tests "
            "against them found so (an intersection-union test)."
        )
    return sentences


def _road(s: Scenario, has_vehicles: bool) -> Iterator[str]:
    if s.network:
        first, last = s.network.edges[0], s.network.edges[-1]
        scaled = f", scaled by {s.demand.scale:g}" if s.demand.scale != 1 else ""
        yield (
            f"The road was the corridor from edge {first} to edge {last} of an imported SUMO "
            f"network, with its own vehicles and demand{scaled}, from {s.begin_s:g} s on."
        )
    else:
        lanes = "1 lane" if s.road.lanes == 1 else f"{s.road.lanes} lanes"
        yield (
            f"The road had {lanes} and a speed limit of {s.road.speed_km_h:g} km/h. The mainline "
            f"demand was {_demand(s.demand, has_vehicles)}."
        )
    if s.gate_veh_h:
        yield f"Mainline metering before the entry admitted {s.gate_veh_h:g} veh/h."
    lists = {
        "bottlenecks and ramps": s.bottlenecks,
        "actuators": s.actuators,
        "loop detectors": s.detectors,
    }
    for name, items in lists.items():
        places = [_place(item, not s.network, has_vehicles) for item in items[:_MOST_PLACES]]
        if len(items) > _MOST_PLACES:
            places.append(f"and {len(items) - _MOST_PLACES} more")
        if places:
            yield f"Its {name} were: {'; '.join(places)}."


def _place(item: Any, with_demand: bool, has_vehicles: bool) -> str:
    """As in 'on-ramp at 2.1 km (length_km = 0.3, demand 900 veh/h)'."""
    said = ("kind", "position_km", "demand")
    details = [f"{k} = {_value(v)}" for k, v in item if k not in said and v is not None]
    if with_demand and hasattr(item, "demand"):
        details.append(f"demand {_demand(item.demand, has_vehicles)}")
    return f"{getattr(item, 'kind', 'detector')} at {item.position_km:g} km ({', '.join(details)})"


def _demand(demand: Demand, has_vehicles: bool) -> str:
    flows = [demand.scale * flow for _, flow in demand.profile]
    if len(set(flows)) == 1:
        text = f"{flows[0]:.0f} veh/h"
    elif len(flows) > _MOST_POINTS:
        text = f"a profile of {len(flows)} points, from {min(flows):.0f} to {max(flows):.0f} veh/h"
    else:
        points = zip(demand.profile, flows, strict=True)
        text = ", ".join(f"{flow:.0f} veh/h at {time_s:g} s" for (time_s, _), flow in points)
        text += ", joined linearly" if demand.shape == "linear" else ", each held until the next"
    if demand.noise:
        text += f", with a standard deviation of {100 * demand.noise:g}% in each minute's flow"
    if has_vehicles and demand.arrivals == "poisson":
        text += ", with Poisson arrivals"
    return text


def _other_settings(s: Scenario, backend: str) -> list[str]:
    """The keys that differ from those of a bare scenario with the same population."""
    bare = Scenario.model_validate({"drivers": {"population": s.drivers.population}})
    changed = []
    for name in _TABLES:
        if name == backend == "metanet":
            continue  # a sentence of its own gives them all
        table: Section = getattr(s, name)
        for key, value in table:
            if value != getattr(getattr(bare, name), key) and f"{name}.{key}" not in _SAID:
                changed.append(f"{name}.{key} = {_value(value)}")
    if s.demand.jitter != bare.demand.jitter:
        changed.append(f"demand.jitter = {s.demand.jitter:g}")
    return changed


def _value(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return "unset" if value is None else str(value)
