"""One SUMO run from Python, and a figure of your own from its trajectories."""

from roadblock.analysis import edie_fields, plot_edie
from roadblock.cosim import run

done = run("lane-drop", "adaptive", seed=1, settings={"duration_s": 600}, figures=False)
print(f"Total time: {done.summary['total_time_veh_h']:.1f} veh h")

fields = edie_fields(done.trajectories(), dx_m=50, dt_s=10, position_m=(3000, 6000))
plot_edie(fields, "The lane drop, close up").savefig(done.folder / "close_up.pdf")
