"""A study's warnings: each kind once, in plain words, with what to do about it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from ..measures.bottleneck import JAM_KM

# A count at the start of a noun's phrase changes the noun too: '1 platoon', '3 platoons'.
_PARTICULARS = re.compile(
    r"'[^']*'|-?\d[\d,.]*(?: (?:platoon|CAV|time|collision|teleport|other warning)s?)?"
)
_WAITING_SHARE = 0.01
_SPELL = r".*for (\d+ s), starting (at .*? km and \S+ s)\."
_LOOK = "To see what was in the way, look at that place with roadblock replay."
# A run's own words are part of its stored results, so they are reworded here, for old runs too.
_PLAIN = {
    rf"The controller halted traffic:{_SPELL}(.*)": (
        r"The controller halted traffic with a roadblock, for up to \1 (\2).\3 If that is not "
        "meant, give its commands a lower bound."
    ),
    rf"A lane had no member:{_SPELL}.*": (
        r"Traffic could pass a roadblock for up to \1 (\2), because one lane had no CAV in it. "
        "That weakens the control. If no CAV was near, raise the penetration rate (cavs.share)."
    ),
    rf"Platoons drove at under half their command on a free road:{_SPELL}.*": (
        r"A roadblock drove at under half its commanded speed on a free road, for up to \1 (\2). "
        f"The delay behind it is not the controller's choice. {_LOOK}"
    ),
    r"(\S+) platoon(s?) failed to form: (.*?)\. (\d+) were due.*": (
        r"\1 of \4 roadblocks did not form: \3. That weakens the control. If CAVs were lacking, "
        "raise the penetration rate (cavs.share) or road.upstream_buffer_km."
    ),
    r"(\S+) platoon(s?) had no traffic to form in: .*": (
        r"\1 roadblock\2 had no traffic to form in, since the demand was 0. Keep the timetable "
        "within the demand, by platoons.first_s and platoons.last_s."
    ),
    r"(\S+) platoon(s?) lost every member .*?: (.*? s)\..*": (
        r"\1 roadblock\2 broke up early (\3), since none of the CAVs could keep its lane. "
        f"{_LOOK}"
    ),
    r"The queue reached the entry (at \S+ s), and up to (\d+) .*": (
        r"The queue reached the road's entry \1, and up to \2 vehicles waited to enter. Judge by "
        "TTS, which counts that wait: TTT, speeds, queue lengths and fuel leave it out."
    ),
    r"SUMO warned (.*?): .*performs emergency braking.*": (
        r"SUMO reported emergency braking \1 in one run. TTS counts its effect, so nothing need be "
        "done unless you study safety: then compare the hard brakings, and look for collisions."
    ),
    r"(SUMO warned .*)": r"\1 Repeat that run with 'roadblock run' for sumo/errors.log.",
    r"(The run had .* (?:collision|teleport)s?), so its results are distorted\.": (
        r"\1, which distorts its results. If only some controllers have them, distrust the "
        "verdict. A shorter sumo.step_s often avoids collisions."
    ),
    r"(A meter's queue outgrew its ramp.*)": r"\1 Set its flush = true to prevent that.",
    r"(.* got stranded .*|A closure began late.*|A meter passed less .*)": rf"\1 {_LOOK}",
    r"(A meter let more pass .*)": r"\1 Move the meter, by its setback_km, to where they can stop.",
    r"(Another bottleneck jammed .*)": r"\1 A run's bottlenecks() has the values of each one.",
    r"(.*) and were clipped\.": r"\1, and were clipped. Keep the commands within that range.",
}


@dataclass(frozen=True)
class RunWarnings:
    """The warnings of one finished run."""

    controller: str
    seed: int
    warnings: Sequence[str]
    task: str = ""
    """Its scenario, where the runs have several."""


def gather_warnings(runs: Iterable[RunWarnings]) -> list[str]:
    """A line for each kind of warning: one run's case in plain words, and the runs that have it.

    Those that only some controllers have come first, since they can explain a difference.
    """
    seeds: dict[str, int] = defaultdict(int)
    kinds: dict[str, dict[str, list[tuple[str, str]]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        seeds[run.controller] += 1
        for kind, warning in {_kind(text): text for text in run.warnings}.items():
            which = f"{run.task}, seed {run.seed}" if run.task else f"seed {run.seed}"
            kinds[kind][run.controller].append((which, warning))
    lines = []
    for affected in sorted(kinds.values(), key=len):
        counts = [f"{name} in {len(own)} of {seeds[name]} runs" for name, own in affected.items()]
        name, own = max(affected.items(), key=lambda item: len(item[1]))
        which, words = own[0]
        example = f"{name}, {which}" if len(affected) > 1 else which
        lines.append(f"{plain_warning(words)} (This is from {example}. Seen: {', '.join(counts)}.)")
    return lines


def plain_warning(warning: str) -> str:
    """A run's warning in the field's words and with what to do, where it lacks those."""
    for pattern, words in _PLAIN.items():
        if found := re.fullmatch(pattern, warning):
            return found.expand(words)
    return warning


def _kind(warning: str) -> str:
    """What happened, without where, when or how often. SUMO's own words tell its kinds apart."""
    tells_kind = warning.startswith("SUMO warned") or "failed to form" in warning
    return _PARTICULARS.sub("", warning if tells_kind else warning.partition(": ")[0])


def warn_of_cut_off_delay(runs: pd.DataFrame) -> list[str]:
    """A caution if finished runs end in a jam."""
    if runs.empty:
        return []
    waiting = runs.vehicles_waiting > _WAITING_SHARE * runs.vehicles_demanded
    left = runs.vehicles_on_road + runs.vehicles_waiting >= 1
    is_jammed = left & (waiting | (runs.queue_at_end_km >= JAM_KM))
    jammed = is_jammed.groupby(runs.controller, sort=False)
    counts = [f"{name} in {own.sum()} of {len(own)} runs" for name, own in jammed if own.any()]
    cautions = []
    if counts:
        cautions.append(
            f"Runs end in a jam: {', '.join(counts)}. The delay after the end is cut off, which "
            "shrinks real differences and flatters whatever puts delay off. Let the road empty, as "
            "with --set drain_s=3600."
        )
    if unknown := (left & ~is_jammed & runs.queue_at_end_km.isna()).sum():
        cautions.append(
            f"{unknown} of {len(runs)} runs end with vehicles on the road, and totals alone do not "
            "tell whether in a jam. Let the road empty, as with --set drain_s=3600."
        )
    return cautions


def fuel_note(waits_veh_h: pd.Series) -> str:
    """What fuel and CO2 leave out. `waits_veh_h` is each controller's mean wait at the entry."""
    text = (
        "Fuel and CO2 count only vehicles on the road. Those that wait to enter, at the entry or "
        "before a full ramp, burn none, which flatters a controller that holds traffic outside."
    )
    known = waits_veh_h.dropna()
    if known.empty:
        return text
    sizes = ", ".join(f"{label} {hours:,.1f}" for label, hours in known.items())
    text += f" The wait at the entry, in veh·h per run: {sizes}."
    if len(known) < len(waits_veh_h):
        text += " The other controllers' runs do not have it."
    return text
