"""Which vehicles become a platoon's CAVs.

They are taken from the traffic in the upstream buffer, so that platoons add nothing to the demand,
work with any user's routes, and never have to be squeezed in.
"""

from collections.abc import Sequence

from ..formation import Member

# One lane change counts as much as this distance along the road.
_LANE_M = 60.0
# Being early or late matters less than being abreast.
_OFF_SCHEDULE = 0.1


def recruit(
    candidates: Sequence[Member], lanes: set[int], size: int, target_m: float
) -> list[Member] | None:
    """The `size` candidates that are nearest to abreast around `target_m`, with their slots."""
    if len(candidates) < max(size, len(lanes), 1):
        return None
    best: tuple[float, list[tuple[Member, int | None]]] | None = None
    for anchor in sorted(candidates, key=lambda m: abs(m.position_m - target_m))[:30]:
        x = anchor.position_m
        options = sorted(
            (abs(m.position_m - x) + _LANE_M * abs(m.lane - lane), index, lane)
            for index, m in enumerate(candidates)
            for lane in lanes
        )
        cost, slots = _OFF_SCHEDULE * abs(x - target_m), dict[int, int | None]()
        for distance, index, lane in options:
            if index not in slots and lane not in slots.values():
                slots[index] = lane
                cost += distance
        rest = sorted(
            (index for index in range(len(candidates)) if index not in slots),
            key=lambda index: abs(candidates[index].position_m - (x - 40)),
        )
        slots |= dict.fromkeys(rest[: size - len(slots)])
        if best is None or cost < best[0]:
            best = cost, [(candidates[index], slot) for index, slot in slots.items()]
    assert best is not None
    for member, slot in best[1]:
        member.slot = slot
    return [member for member, _ in best[1]]
