"""What a million steps of `Roadblock-v0` cost on each backend, from a short measured run.

The agent draws random rates for the three meters of `corridor`, and takes no time to learn. Each
environment runs whole episodes, so their resets and summaries count. Loading the libraries and a
first step, which compiles the models, do not. Needs Linux or macOS.
"""

import argparse
import time
from typing import NamedTuple

import gymnasium
import psutil

NAME = "roadblock.cosim.plugins.environment:Roadblock-v0"
SETTINGS = {"output.detail": "totals", "output.emissions": False}


class Cost(NamedTuple):
    steps: int
    cpu_s: float
    """Of all processes."""
    wall_s: float


def cpu_s() -> float:
    me = psutil.Process()
    return sum(sum(each.cpu_times()[:2]) for each in [me, *me.children(recursive=True)])


def measure(scenario: str, backend: str, count: int, least_cpu_s: float) -> Cost:
    """One environment runs in this process, and several in a process each."""
    mode = "async" if count > 1 else "sync"
    envs = gymnasium.make_vec(
        NAME, count, mode, scenario=scenario, backend=backend, settings=SETTINGS
    )
    envs.action_space.seed(0)
    envs.reset(seed=0)
    envs.step(envs.action_space.sample())
    started_cpu_s, started_s = cpu_s(), time.perf_counter()
    envs.reset(seed=101)
    steps, ended = 0, [False] * count
    while not (any(ended) and cpu_s() - started_cpu_s >= least_cpu_s):
        steps += count - sum(ended)  # after an episode's end, a call only resets
        _, _, terminated, truncated, _ = envs.step(envs.action_space.sample())
        ended = terminated | truncated
    cost = Cost(steps, cpu_s() - started_cpu_s, time.perf_counter() - started_s)
    envs.close()
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="corridor")
    parser.add_argument("--backends", nargs="+", default=["ctm", "metanet", "sumo"])
    parser.add_argument("--environments", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--least-cpu-s", type=float, default=4.0, help="of each measurement")
    given = parser.parse_args()
    print("| Backend | Environments | Steps measured | CPU hours | Wall hours |")
    for backend in given.backends:
        for count in given.environments:
            cost = measure(given.scenario, backend, count, given.least_cpu_s)
            hours = [f"{s / cost.steps * 1e6 / 3600:.3g}" for s in (cost.cpu_s, cost.wall_s)]
            print(f"| `{backend}` | {count} | {cost.steps:,} | {' | '.join(hours)} |", flush=True)


if __name__ == "__main__":
    main()
