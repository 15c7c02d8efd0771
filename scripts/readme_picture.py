"""Draw docs/figures/roadblock.gif: a rolling roadblock dissolves a jam, beside no control.

python scripts/readme_picture.py               # simulates seed 1 of moving-jam twice
python scripts/readme_picture.py NONE ABSORB   # or takes those two run folders
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from roadblock.analysis.figures.style import POSITION, TIME
from roadblock.analysis.reports.replay import SPEED_COLOURS
from roadblock.cosim import Run, load_run, run
from roadblock.cosim.storage.surveying import survey_run

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "figures" / "roadblock.gif"
TITLES = {"none": "No control", "absorb": "One rolling roadblock"}
# The first frame is what a viewer sees who has animations off: the roadblock and its gap.
TIMES_S = np.roll(np.arange(440, 1681, 20), -14)
FRAME_MS, PAUSE_MS = 170, 1500
SCALE = {"cmap": SPEED_COLOURS, "vmin": 0, "vmax": 100}
Update = Callable[[float], None]


def road(ax: Any, done: Run, title: str) -> Update:
    """Every vehicle at one time, coloured by its speed."""
    rows, layout = done.trajectories(), done.scenario.road
    ax.set(xlim=(0, layout.length_km), ylim=(-0.6, layout.lanes - 0.4), yticks=[])
    ax.set_facecolor("#F0F0F0")
    ax.set_title(title, loc="left", weight="bold", size=11)
    ax.xaxis.set_major_formatter("{x:g} km")
    ax.spines[:].set_visible(False)
    cars = ax.scatter([], [], s=110, c=[], marker="|", linewidths=1.4, antialiased=False, **SCALE)
    (cavs,) = ax.plot([], [], "k|", markersize=14, markeredgewidth=4)

    def update(time_s: float) -> None:
        now = rows[rows.time_s == time_s].sort_values("speed_m_s", ascending=False)
        cars.set_offsets(np.column_stack([now.position_m / 1000, now.lane]))
        cars.set_array(now.speed_m_s * 3.6)
        members = now[now.platoon.notna()]
        cavs.set_data(members.position_m / 1000, members.lane)

    return update


def speed_map(ax: Any, done: Run, title: str) -> Update:
    """The speed over time and place, with a line at one time."""
    diagram = survey_run(done).diagram()
    t, x = diagram.pixels.time_s, diagram.pixels.position_m
    extent = (t.start / 60, t.end / 60, x.start / 1000, x.end / 1000)
    speeds = diagram.pixels.values()["speed_km_h"].T
    ax.imshow(speeds, extent=extent, origin="lower", aspect="auto", **SCALE)
    for path in diagram.paths(None):
        ax.plot(path.index / 60, path / 1000, "k", linewidth=1.5)
    ax.set(xlabel=TIME, xlim=(0, 40))
    ax.set_title(f"{title}: {done.summary['total_time_veh_h']:.0f} vehicle-hours spent", size=10)
    line = ax.axvline(0, color="#005A8F")
    return lambda time_s: line.set_xdata([time_s / 60])


def draw(runs: list[Run]) -> None:
    """Write the animation."""
    figure = Figure((8.4, 4.8), 100, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    upper, lower = figure.subfigures(2, 1, height_ratios=(1, 1.1))
    roads, maps = upper.subplots(2, 1), lower.subplots(1, 2, sharey=True)
    updates = [
        panel(ax, done, title)
        for panel, axes in ((road, roads), (speed_map, maps))
        for ax, done, title in zip(axes, runs, TITLES.values(), strict=True)
    ]
    maps[0].set_ylabel(POSITION)
    lower.colorbar(maps[0].images[0], ax=maps, label="Speed (km/h)", pad=0.015)
    clock = roads[0].set_title(" ", loc="right", size=10)
    roads[1].set_title("Black: one automated vehicle in each lane", loc="right", size=10)
    frames = []
    for time_s in TIMES_S:
        for update in updates:
            update(time_s)
        clock.set_text(f"Traffic runs to the right. Minute {time_s // 60:02d}")
        canvas.draw()
        figure.set_layout_engine("none")
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    # With one palette and no dithering, a frame stores only the pixels that change.
    palette = frames[0].quantize(96, Image.Quantize.FASTOCTREE)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [PAUSE_MS if time_s == TIMES_S.max() else FRAME_MS for time_s in TIMES_S]
    first.save(PICTURE, save_all=True, append_images=rest, duration=durations, loop=0)


def main() -> None:
    """Simulate or open the two runs, and draw them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="the runs of none and of absorb")
    runs = [load_run(folder) for folder in parser.parse_args().folders]
    with TemporaryDirectory() as folder:
        draw(runs or [run("moving-jam", x, out=Path(folder, x), figures=False) for x in TITLES])


if __name__ == "__main__":
    main()
