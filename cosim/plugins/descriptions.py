"""What a report says of a controller. It runs none of a user's code for that."""

import inspect
from collections.abc import Collection

from ...analysis.reports.setting import About
from ...controllers.registry import built_in_class, controller_names
from ...networks.files.text import split_list, split_pairs
from .labels import split_team
from .recipes import installed_controllers

_PAPER = "From the paper by Vishnoi et al. (2023)"
_DOES = {
    "none": "No control.",
    "hold": "Rolling roadblocks that only keep the speed limit, which shows the cost of forming.",
    "gn-lqr": f"{_PAPER}: rolling roadblocks enter by a timetable, and a linear quadratic "
    "regulator sets their speeds, to keep the density just below critical.",
    "gn-lqrp": f"{_PAPER}: gn-lqr's rolling roadblocks, with a penalty on changes of their speed.",
    "pi": f"{_PAPER}: proportional-integral feedback from the congestion ahead sets the speed of "
    "each rolling roadblock.",
    "mpc": f"{_PAPER}: model predictive control of the speeds of rolling roadblocks.",
    "absorb": "Jam-absorption driving: it forms a rolling roadblock far upstream of a moving jam. "
    "The gap that opens ahead of the roadblock cuts off the jam's inflow, so that it dissolves.",
    "adaptive": "Holds back what a bottleneck cannot take: by ramp metering, a slow zone of CAVs, "
    "a variable speed limit (VSL) or rolling roadblocks, whichever the road has. Its CAVs also "
    "slow down early to dissolve a jam.",
    "alinea": "Ramp metering by integral feedback on the occupancy at each merge (ALINEA).",
    "pi-alinea": "Ramp metering by ALINEA with a proportional term.",
    "hero": "Coordinated ramp metering (HERO): ALINEA, and a full ramp recruits those upstream.",
    "vsl": "Variable speed limits (VSL) that meter the mainline, by feedback on the occupancy.",
    "specialist": "Variable speed limits (VSL) that cut a moving jam's inflow (SPECIALIST).",
    "coordinated-mpc": "Model predictive control of all ramp meters and variable speed limits.",
    "follower-stopper": "Single CAVs drive steadily through stop-and-go waves (FollowerStopper).",
}


def describe(label: str, text: str | None, described: str, varied: Collection[str] = ()) -> About:
    """A built-in controller or a combination of them by its `text` on the command line.

    Any other is given as `described`. `varied` are the keys that a study varies.
    """
    members = [part.strip() for part in split_team(text or "", installed_controllers())]
    if not text or any(part.partition(":")[0] not in controller_names() for part in members):
        return About(label, f"From your own code: {described}.")
    abouts = [
        _built_in(part, [x.removeprefix("controller.").removeprefix(f"{number}.") for x in varied])
        for number, part in enumerate(members, 1)
    ]
    if len(abouts) == 1:
        (about,) = abouts
        is_named = label.replace(":", " ").split(" ")[0] == about.label
        does = about.does if is_named else f"{about.label}. {about.does}"
        return About(label, does, about.given, about.defaults)
    return About(
        label,
        "A combined controller. " + " ".join(f"{x.label}: {x.does}" for x in abouts),
        "; ".join(f"{x.label}: {x.given}" for x in abouts if x.given),
        "; ".join(f"{x.label}: {x.defaults}" for x in abouts if x.defaults),
    )


def _built_in(text: str, varied: list[str]) -> About:
    name, _, settings = text.partition(":")
    cls = built_in_class(name)
    given = split_pairs(split_list(settings) if settings else [], f"controller {text}")
    given |= {key: "varied" for key in varied if key in cls.Settings.model_fields}
    defaults = [
        f"{key} = {'unset' if field.default is None else str(field.default).lower()}"
        for key, field in cls.Settings.model_fields.items()
        if key not in given
    ]
    does = _DOES.get(name) or (inspect.getdoc(cls) or "").partition("\n")[0]
    return About(name, does, ", ".join(f"{k} = {v}" for k, v in given.items()), ", ".join(defaults))
