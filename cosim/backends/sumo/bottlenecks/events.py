"""All of a scenario's signs, closures and speed zones, kept up while SUMO runs."""

from collections.abc import Container

from .....networks.scenario.bottlenecks import Closure, Sign
from .....networks.scenario.cells import along_road
from .....networks.scenario.schema import Scenario
from .....networks.sumo.runfiles import SumoFiles
from ..connection import Libsumo, Traci
from ..factors import SpeedFactors
from .advisory import LaneChangeAdvisory
from .barriers import Barriers
from .closures import ClosureKeeper
from .signs import SignKeeper
from .time_gaps import TimeGaps
from .zones import Zones


class RoadEvents:
    """A generated road is cut into edges where these start and end, and SUMO does most of the work.

    A user's edges must stay whole, since routes, detectors and stops refer to them. There, each
    acts on the vehicles at its place.
    """

    def __init__(
        self,
        sumo: Libsumo | Traci,
        scenario: Scenario,
        seed: int,
        files: SumoFiles,
        factors: SpeedFactors,
    ) -> None:
        corridor, items = files.corridor, [item for _, item in along_road(scenario)]
        closures = [item for item in items if isinstance(item, Closure)]
        self._signs: list[SignKeeper | LaneChangeAdvisory] = []
        self._closures: list[ClosureKeeper] = []
        self.zones = Zones(sumo, scenario, seed, files, factors)
        self._time_gaps = TimeGaps(sumo, scenario, corridor)
        self._barriers: list[Barriers] = []
        if scenario.network:
            self._signs += [
                LaneChangeAdvisory(sumo, corridor, x, seed) for x in items if isinstance(x, Sign)
            ]
            for lane in sorted(set(map(corridor.lane_of, closures))):
                own = [item for item in closures if corridor.lane_of(item) == lane]
                self._barriers.append(Barriers(sumo, corridor, lane, own))
        else:
            self._signs += [SignKeeper(sumo, scenario, corridor, *sign) for sign in files.obedient]
            self._closures += [ClosureKeeper(sumo, scenario, corridor, x) for x in closures]

    def update(self, time_s: float, steered: Container[str]) -> None:
        """Call every CHECK_EVERY_S. The `steered` vehicles belong to platoons, and ignore signs."""
        for sign in self._signs:
            sign.update(time_s, steered)
        for barriers in self._barriers:
            barriers.update(time_s, steered)
        for closure in self._closures:
            closure.update(time_s)
        self.zones.update(time_s, steered)
        self._time_gaps.update(time_s)

    @property
    def barriers(self) -> list[str]:
        """The vehicles in SUMO that stand for closures, and are no traffic."""
        return [name for barriers in self._barriers for name in barriers.standing]

    @property
    def barriers_placed(self) -> int:
        """How many such vehicles there have been."""
        return sum(barriers.placed for barriers in self._barriers)

    def metrics(self) -> dict[str, float]:
        """How drivers took the signs, if there are any."""
        if not self._signs:
            return {}
        return {
            "sign_changes_asked": sum(sign.told for sign in self._signs),
            "sign_changes_given_up": sum(sign.gave_up for sign in self._signs),
        }

    def warnings(self) -> list[str]:
        """Closures that did not begin when they should."""
        return [barriers.warning for barriers in self._barriers if barriers.warning]
